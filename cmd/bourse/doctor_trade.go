package main

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

const (
	// cleanUpTime is how long the trial order's cancel may take, also after Ctrl-C.
	cleanUpTime = 30 * time.Second
	refillTime  = time.Minute
	// showTime is how long the trial order may stay open while it has not shown on the stream.
	showTime = 10 * time.Second
	// eventTime is how long a socket may take to tell of a cancel. It ends before the client's next look over REST.
	eventTime = 3 * time.Second
)

// trialOrder gives the least order, a fifth away from the price: exchanges refuse one that is much further. It buys if
// the account can pay, and else sells.
func (e *exam) trialOrder(ctx context.Context) (exchange.OrderRequest, error) {
	m := e.market
	switch {
	case !e.keyed:
		return exchange.OrderRequest{}, skip("needs a working key")
	case m.Symbol == "" || e.anyFailed("markets", "ticker", "book", "balances"):
		return exchange.OrderRequest{}, skip("an order is not safe while the markets, prices or balances are read wrongly")
	}
	// The earlier book is too old by now.
	book, err := e.client.OrderBook(ctx, m.Symbol, 1)
	if err != nil {
		return exchange.OrderRequest{}, err
	}
	if len(book.Bids) == 0 || len(book.Asks) == 0 {
		return exchange.OrderRequest{}, skip("the book has an empty side")
	}
	least := func(side exchange.Side, price decimal.Decimal) exchange.OrderRequest {
		amount := decimal.Max(m.MinAmount, m.AmountStep)
		if price.IsPositive() {
			// A hundredth over the least cost allows for the exchange's rounding.
			amount = decimal.Max(amount, m.MinCost.Mul(decimal.New(101, -2)).Div(price))
		}
		return exchange.OrderRequest{
			Symbol: m.Symbol, Side: side, Type: exchange.LimitOrder, Price: price, Amount: m.CeilAmount(amount),
			PostOnly: e.client.Supports(exchange.FeaturePostOnly),
		}
	}
	has := func(asset string, amount decimal.Decimal) bool {
		return slices.ContainsFunc(e.balances, func(b exchange.Balance) bool {
			return b.Asset == asset && b.Available.GreaterThanOrEqual(amount)
		})
	}
	buy := least(exchange.Buy, m.FloorPrice(decimal.Min(book.Bids[0].Price, e.price()).Mul(decimal.New(8, -1))))
	sell := least(exchange.Sell, m.CeilPrice(decimal.Max(book.Asks[0].Price, e.price()).Mul(decimal.New(12, -1))))
	for _, r := range []exchange.OrderRequest{buy, sell} {
		funded := (r.Side == exchange.Buy && has(m.Quote, r.Amount.Mul(r.Price))) || (r.Side == exchange.Sell && has(m.Base, r.Amount))
		if funded {
			return r, e.client.CheckOrder(ctx, r)
		}
	}
	return exchange.OrderRequest{}, skip("the account cannot pay for the least order: choose another market with --symbol")
}

// trade places the trial order, finds it, and cancels it, while it listens to the stream of orders.
func (e *exam) trade(ctx context.Context, ask bool) {
	r, err := e.trialOrder(ctx)
	if err == nil && ask {
		err = e.confirmTrial(ctx, r)
	}
	if err != nil {
		e.try(ctx, probe{name: "place", run: func(context.Context, *audit) (string, error) { return "", err }})
		return
	}
	defer e.busy(func() string { return "Checking: " + *e.running.Load() })()
	e.running.Store(new("place"))
	e.log.take()
	stream := listen(ctx, e.watchOrders)
	defer stream.stop()
	pushed, streamErr := stream.settle(ctx, e, exchange.FeatureStreamOrders)
	// Where the budget is tiny, the reads so far have spent it, and the stream's own would wait behind the limit.
	if streamErr == nil && e.client.Info().AuditEvery > 0 && !e.target.onLoopback() {
		e.running.Store(new("place, once the rate limit allows"))
		streamErr = stream.idle(ctx, refillTime)
	}
	subscriptions := e.log.subscriptions.Load()

	var order exchange.Order
	e.try(ctx, probe{name: "place", run: func(ctx context.Context, notes *audit) (string, error) {
		order, err = e.client.PlaceOrder(ctx, r)
		if errors.Is(err, exchange.ErrOutcomeUnknown) {
			e.leftover = e.withResolve(err, e.target, "The trial order may exist. To find out, and to get its id for a cancel, run:")
		}
		notes.require(order.Status != exchange.Rejected, "the exchange gave the order an id and then rejected it")
		return "the least order, a fifth away from the price", err
	}})
	if order.ID == "" {
		return
	}
	e.try(ctx, probe{name: "find", run: func(ctx context.Context, notes *audit) (string, error) {
		return e.findTrial(ctx, r, order, notes)
	}})

	// A poll can see the end of an order that the exchange then forgets only if it saw that order open.
	_, _ = stream.await(ctx, showTime, func(orders []exchange.Order) bool { // an error comes again when the stream is judged
		return slices.ContainsFunc(orders, func(o exchange.Order) bool { return o.ID == order.ID })
	})

	// The order must go, whatever has become of the command.
	cleanUp, cancel := context.WithTimeout(context.WithoutCancel(ctx), cleanUpTime)
	defer cancel()
	e.try(cleanUp, probe{name: "cancel", run: func(ctx context.Context, notes *audit) (string, error) {
		return e.cancelTrial(ctx, order, notes)
	}})
	if e.leftover != nil {
		return
	}
	e.try(ctx, probe{name: "order event", run: func(ctx context.Context, notes *audit) (string, error) {
		if streamErr != nil {
			return "", streamErr
		}
		found, err := e.hearTrial(ctx, stream, order.ID, pushed, notes)
		// That is what the client does when REST has news that the socket has not brought.
		notes.require(e.log.subscriptions.Load() == subscriptions, "the client had to subscribe again: the socket missed the order")
		return found, err
	}})
}

func (e *exam) confirmTrial(ctx context.Context, r exchange.OrderRequest) error {
	err := e.confirm(ctx, "Place this order, and then cancel it?", func(p *page) {
		e.target.describeOrder(p, r, limitTotal(r, e.market), exchange.Order{})
		p.verbatim("keys from", e.target.keys.source)
		p.field("last price", e.price().String())
	})
	if err != nil {
		return skip("not confirmed: nothing was sent")
	}
	return nil
}

func (e *exam) findTrial(ctx context.Context, r exchange.OrderRequest, order exchange.Order, notes *audit) (string, error) {
	found, err := e.lookUp(ctx, exchange.Order{ID: order.ID, ClientID: order.ClientID, Side: r.Side, Amount: r.Amount, Price: r.Price}, notes)
	if err != nil {
		return "", err
	}
	open, err := e.client.OpenOrders(ctx, r.Symbol)
	listed := slices.ContainsFunc(open, func(o exchange.Order) bool { return o.ID == order.ID })
	notes.expect(listed, "it is not among the open orders")
	return found, err
}

func (e *exam) cancelTrial(ctx context.Context, order exchange.Order, notes *audit) (string, error) {
	ended, err := e.client.CancelOrder(ctx, e.market.Symbol, order.ID)
	if err != nil {
		e.leftover = advise(classUnknown.errorf("the trial order may still be open: %s", message(err)),
			"Cancel it with the same flags and: cancel %s %s", shellWord(e.market.Symbol), shellWord(order.ID))
		return "", err
	}
	notes.require(ended.Filled.IsZero(), "the order has traded, though it was far from the price")
	return "it ended with nothing filled", nil
}

func (e *exam) hearTrial(ctx context.Context, stream *listener[exchange.Order], id string, pushed bool, notes *audit) (string, error) {
	ended := func(orders []exchange.Order) bool {
		return slices.ContainsFunc(orders, func(o exchange.Order) bool { return o.ID == id && o.Status.Final() })
	}
	prompt, err := stream.await(ctx, eventTime, ended)
	if prompt || err != nil {
		return "the stream told of the cancel", err
	}
	late, err := stream.await(ctx, lateTime, ended)
	notes.expect(late, "the cancel did not show on it")
	notes.require(!pushed, "the socket did not tell of the cancel in time")
	return "the stream is polled", err
}
