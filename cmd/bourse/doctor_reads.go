package main

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

const (
	// sampleRows is enough of a history to judge it by.
	sampleRows  = 200
	sampleDepth = 20
)

func (e *exam) readProbes() []probe {
	return []probe{
		{"permissions", signed, exchange.FeaturePermissions, e.readPermissions},
		{"ticker", public, "", e.readTicker},
		{"book", public, "", e.readBook},
		{"tickers", public, "", e.readTickers},
		{"trades", public, exchange.FeatureTrades, e.readTrades},
		{"candles", public, exchange.FeatureCandles, e.readCandles},
		{"balances", signed, "", e.readBalances},
		{"wallets", signed, exchange.FeatureWallets, e.readWallets},
		{"fees", signed, exchange.FeatureTradingFees, e.readFees},
		{"open orders", signed, "", e.readOpenOrders},
		{"stops", signed, "", e.readStops},
		{"past orders", signed, exchange.FeatureOrderHistory, e.readPastOrders},
		{"one order", signed, "", e.readOneOrder},
		{"fills", signed, exchange.FeatureFills, e.readFills},
		{"networks", signed, exchange.FeatureNetworks, e.readNetworks},
		{"address", signed, exchange.FeatureDepositAddress, e.readAddress},
		{"deposits", signed, exchange.FeatureTransfers, e.readTransfers(e.client.Deposits, e.client.Info().Deposits)},
		{"withdrawals", signed, exchange.FeatureTransfers, e.readTransfers(e.client.Withdrawals, e.client.Info().Withdrawals)},
	}
}

// sample gives the first rows of a history.
func sample[T any](rows iter.Seq2[T, error]) (first []T, err error) {
	for row, err := range rows {
		if err != nil {
			return nil, err
		}
		first = append(first, row)
		if len(first) == sampleRows {
			break
		}
	}
	return first, nil
}

// auditRows says how many rows there were, since an empty list shows nothing of how a row is read.
func auditRows[T any](rows []T, noun string, audit func(T)) string {
	for _, row := range rows {
		audit(row)
	}
	if len(rows) == 0 {
		return "answered, with no " + noun + " to check"
	}
	return count(len(rows), noun)
}

func (e *exam) readPermissions(ctx context.Context, notes *audit) (string, error) {
	p, err := e.client.Permissions(ctx)
	may := map[bool]string{true: "yes", false: "no"}
	notes.expect(!p.Withdraw, "a bot's key should not be able to withdraw")
	return fmt.Sprintf("read %s, trade %s, withdraw %s", may[p.Read], may[p.Trade], may[p.Withdraw]), err
}

func (e *exam) readTicker(ctx context.Context, notes *audit) (_ string, err error) {
	e.ticker, err = e.client.Ticker(ctx, e.market.Symbol)
	notes.ticker(e.ticker, decimal.Zero)
	return "last " + known(e.ticker.Last), err
}

func (e *exam) readBook(ctx context.Context, notes *audit) (string, error) {
	book, err := e.client.OrderBook(ctx, e.market.Symbol, sampleDepth)
	notes.book(book, e.market, e.price())
	e.book = book
	return count(len(book.Bids), "bid") + " and " + count(len(book.Asks), "ask"), err
}

// readTickers names two markets, since exchanges have another call for several than for one.
func (e *exam) readTickers(ctx context.Context, notes *audit) (string, error) {
	markets, err := e.client.Markets(ctx)
	if err != nil {
		return "", err
	}
	other := slices.IndexFunc(markets, func(m exchange.Market) bool { return m.Active && m.Symbol != e.market.Symbol })
	if other < 0 {
		return "", skip("there is only one market")
	}
	tickers, err := e.client.Tickers(ctx, e.market.Symbol, markets[other].Symbol)
	if err != nil {
		return "", err
	}
	notes.ticker(tickers[0], e.price())
	return count(len(tickers), "ticker") + " at once", nil
}

func (e *exam) readTrades(ctx context.Context, notes *audit) (string, error) {
	trades, err := e.client.Trades(ctx, e.market.Symbol, sampleDepth)
	notes.expect(len(trades) > 0, "a market that is trading should have some")
	return auditRows(trades, "trade", func(t exchange.Trade) { notes.trade(t, e.price()) }), err
}

func (e *exam) readCandles(ctx context.Context, notes *audit) (string, error) {
	q := exchange.CandleQuery{Symbol: e.market.Symbol, Interval: "1h", Since: e.client.Now(ctx).Add(-24 * time.Hour)}
	candles, err := sample(e.client.Candles(ctx, q))
	volume := decimal.Zero
	for _, k := range candles {
		volume = volume.Add(k.Volume)
	}
	// The client drops the rows that are out of range, as all are if their times have the wrong unit.
	notes.require(len(candles) > 0 || e.ticker.Volume.IsZero(), "the last day has no candle, though it has volume: a time's unit may be wrong")
	notes.expect(len(candles) == 0 || near(volume, e.ticker.Volume, 3), "their volume is far from the ticker's: a unit may be wrong")
	return auditRows(candles, "candle", func(k exchange.Candle) { notes.candle(k, time.Hour, e.price()) }), err
}

func (e *exam) readBalances(ctx context.Context, notes *audit) (_ string, err error) {
	e.balances, err = e.client.Balances(ctx)
	return auditRows(e.balances, "asset", notes.balance), err
}

func (e *exam) readWallets(ctx context.Context, notes *audit) (string, error) {
	holdings, err := e.client.Holdings(ctx)
	for _, b := range e.balances {
		held := slices.ContainsFunc(holdings, func(h exchange.Holding) bool { return h.Asset == b.Asset })
		notes.expect(held, "an asset that has a balance is in no wallet")
	}
	return auditRows(holdings, "holding", func(h exchange.Holding) {
		notes.require(h.Wallet != "" && h.Asset != "", "a holding has no wallet or no asset")
	}), err
}

// readFees does not give the rates, from which a reader could tell how much the account trades.
func (e *exam) readFees(ctx context.Context, notes *audit) (string, error) {
	rates, err := e.client.TradingFees(ctx, e.market.Symbol)
	notes.require(plausibleRate(rates.Maker) && plausibleRate(rates.Taker), "a rate is over 5%: it may be a percentage")
	notes.require(!rates.Taker.IsNegative(), "the taker's rate is a rebate: its sign may be wrong")
	notes.expect(rates.Maker.LessThanOrEqual(rates.Taker), "the maker's rate is over the taker's: they may be swapped")
	return "both rates are plausible", err
}

// auditOrders also keeps one for readOneOrder.
func (e *exam) auditOrders(orders []exchange.Order, noun string, notes *audit) string {
	if len(orders) > 0 && e.order.ID == "" {
		e.order = orders[len(orders)-1]
	}
	return auditRows(orders, noun, notes.order)
}

func (e *exam) readOpenOrders(ctx context.Context, notes *audit) (string, error) {
	orders, err := e.client.OpenOrders(ctx, e.market.Symbol)
	return e.auditOrders(orders, "order", notes), err
}

func (e *exam) readStops(ctx context.Context, notes *audit) (string, error) {
	if !hasStops(e.client) {
		return "", errors.ErrUnsupported
	}
	stops, err := e.client.Stops(ctx, e.market.Symbol)
	return e.auditOrders(stops, "stop", notes), err
}

func (e *exam) readPastOrders(ctx context.Context, notes *audit) (string, error) {
	q := exchange.HistoryQuery{Symbol: e.market.Symbol, Since: e.since(ctx, e.client.Info().Orders)}
	orders, err := sample(e.client.OrderHistory(ctx, q))
	return e.auditOrders(orders, "order", notes), err
}

func (e *exam) readOneOrder(ctx context.Context, notes *audit) (string, error) {
	if e.order.ID == "" {
		return "", skip("the account has no recent order on this market")
	}
	return e.lookUp(ctx, e.order, notes)
}

// lookUp reads an order in each way that the client would, to settle one whose reply was lost.
func (e *exam) lookUp(ctx context.Context, want exchange.Order, notes *audit) (string, error) {
	got, err := e.client.Order(ctx, e.market.Symbol, want.ID)
	if err != nil {
		return "", err
	}
	notes.order(got)
	notes.require(got.Side == want.Side && got.Amount.Equal(want.Amount) && got.Price.Equal(want.Price),
		"the order has another side, amount or price when it is looked up")
	if want.ClientID == "" || !e.client.Supports(exchange.FeatureClientID) {
		return "found by id", nil
	}
	got, err = e.client.OrderByClientID(ctx, e.market.Symbol, want.ClientID)
	notes.expect(got.ID == want.ID, "its client id leads to another order")
	return "found by id and by client id", err
}

func (e *exam) readFills(ctx context.Context, notes *audit) (string, error) {
	q := exchange.HistoryQuery{Symbol: e.market.Symbol, Since: e.since(ctx, e.client.Info().Fills)}
	fills, err := sample(e.client.Fills(ctx, q))
	return auditRows(fills, "fill", func(f exchange.Fill) { notes.fill(f, e.market) }), err
}

func (e *exam) readNetworks(ctx context.Context, notes *audit) (string, error) {
	networks, err := e.client.Networks(ctx, e.market.Base)
	return auditRows(networks, "network", func(n exchange.Network) {
		notes.require(n.Name != "", "a network has no name")
		notes.require(!n.Fee.Decimal.IsNegative(), "a network's fee is negative")
		notes.require(n.MaxAmount.IsZero() || n.MinAmount.LessThanOrEqual(n.MaxAmount), "a network's least amount is over its most")
	}), err
}

func (e *exam) readAddress(ctx context.Context, notes *audit) (string, error) {
	if e.target.Name == krakenName || e.target.Name == coinbaseName {
		return "", skip(`asking may make a new one here: try "bourse address"`)
	}
	var network string
	if e.client.Supports(exchange.FeatureNetworks) {
		networks, err := e.client.Networks(ctx, e.market.Base)
		if err != nil {
			return "", err
		}
		open := slices.IndexFunc(networks, func(n exchange.Network) bool { return n.CanDeposit && !n.Internal })
		if open < 0 {
			return "", skip("no network takes deposits")
		}
		network = networks[open].Name
	}
	address, err := e.client.DepositAddress(ctx, e.market.Base, network)
	notes.require(terminalText(address.Address) == address.Address && !strings.Contains(address.Address, " "),
		"the address has a space or a character that does not show")
	return "there is one for " + e.market.Base, err
}

func (e *exam) readTransfers(list func(context.Context, exchange.TransferQuery) iter.Seq2[exchange.Transfer, error],
	info exchange.ListInfo,
) func(context.Context, *audit) (string, error) {
	return func(ctx context.Context, notes *audit) (string, error) {
		q := exchange.TransferQuery{Since: e.since(ctx, info)}
		transfers, err := sample(list(ctx, q))
		// Some exchanges list one asset at a time.
		if errors.Is(err, errors.ErrUnsupported) || errors.Is(err, exchange.ErrInvalid) {
			q.Asset = e.market.Base
			transfers, err = sample(list(ctx, q))
		}
		return auditRows(transfers, "transfer", notes.transfer), err
	}
}
