package wx

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/num"
)

// An order's id is the hash of its bytes, so the matcher cannot place the same body twice. Only the path tells a market
// order from a limit order.
var (
	postLimit = &driverkit.Endpoint{
		Op: "place order", Method: "POST", Path: "/matcher/orderbook", Repeatable: true, Limits: matcherLimits,
	}
	postMarket = &driverkit.Endpoint{
		Op: "place order", Method: "POST", Path: "/matcher/orderbook/market", Repeatable: true, Limits: matcherLimits,
	}
)

// An order lasts for orderLife and a random part of a day, which gives the equal orders of two processes different ids.
// The matcher allows 30 days by its own clock.
const orderLife = 28 * day

// slippage is how far from the best price a market order with no Price may trade.
var slippage = decimal.New(2, -2)

// PrepareOrder signs nothing, so neither a Pending nor its text can place the order without the key.
func (d *driver) PrepareOrder(ctx context.Context, m exchange.Market, p exchange.Placement) (string, any, error) {
	o, err := d.prepare(ctx, m, p)
	if err != nil {
		return "", nil, driverkit.Unsent(err)
	}
	return hashID(o.message()), o, nil
}

func (d *driver) prepare(ctx context.Context, m exchange.Market, p exchange.Placement) (*order, error) {
	l, err := d.accountListing(ctx)
	if err != nil {
		return nil, err
	}
	o := &order{chain: d.chain, sender: d.account.public, pair: d.pair(m), side: p.Side}

	for _, a := range []asset{o.base, o.quote} {
		if other, ok := d.witnessed(a.id); ok && !a.sameScale(other) {
			return nil, driverkit.Refuse(exchange.ErrBadResponse, "%s has %d decimals, not the %d in the list of markets: "+
				"nothing was signed", l.name(a.id), other.decimals, a.decimals)
		}
	}

	// The matcher refuses an order that breaks any other rule, but rounds to a new tick, so the cached rules serve only
	// if it has no such endpoint.
	current, err := driverkit.Call[rules](ctx, d.Conn, getRules, driverkit.Request{PathValues: onPair(m.ID)})
	if err == nil {
		m = current.apply(m, o.pair)
	} else if !noEndpoint(err) {
		return nil, err
	}
	price := p.Price
	if price.IsZero() {
		if price, err = d.worstPrice(ctx, m, p.Side); err != nil {
			return nil, err
		}
	}
	var cost int64
	o.amount, o.price, cost, err = o.scale(p.Amount, price)
	if err := cmp.Or(checkRule("price", price, m.PriceStep, m.MinPrice, m.MaxPrice, m.Symbol),
		checkRule("amount", p.Amount, m.AmountStep, m.MinAmount, m.MaxAmount, m.Symbol), err); err != nil {
		return nil, err
	}
	if o.matcher, err = d.matcher(ctx); err != nil {
		return nil, err
	}
	o.timestamp = d.timestamps.next(p.NotBefore)
	o.expiration = p.NotBefore.Add(orderLife + rand.N(day)).UnixMilli()
	return o, d.setFee(ctx, l, o, cost)
}

// checkRule holds a figure to a rule that is newer than the one the caller's market list has.
func checkRule(what string, d, step, least, most decimal.Decimal, of string) error {
	if err := (num.Rule{Step: step, Min: least, Max: most}).Check(what, d, of); err != nil {
		return driverkit.Refuse(exchange.ErrInvalid, "%v", err)
	}
	return nil
}

// worstPrice goes by the best price and not by the depth that the amount needs, where a thin book has absurd levels.
func (d *driver) worstPrice(ctx context.Context, m exchange.Market, side exchange.Side) (decimal.Decimal, error) {
	book, err := d.OrderBook(ctx, m, 1)
	levels := book.Asks
	if side == exchange.Sell {
		levels = book.Bids
	}
	if err != nil || len(levels) == 0 {
		return decimal.Zero, cmp.Or[error](err, driverkit.Refuse(exchange.ErrUnavailable,
			"the book of %s has nothing for a market %s: use a limit order", m.Symbol, side))
	}
	best := levels[0].Price
	if side == exchange.Sell {
		price := decimal.Min(m.CeilPrice(best.Sub(best.Mul(slippage))), m.FloorPrice(best))
		return decimal.Max(price, m.CeilPrice(m.MinPrice)), nil
	}
	price := decimal.Max(m.FloorPrice(best.Add(best.Mul(slippage))), m.CeilPrice(best))
	if m.MaxPrice.Sign() > 0 {
		price = decimal.Min(price, m.FloorPrice(m.MaxPrice))
	}
	return price, nil
}

type orderBody struct {
	Version int    `json:"version"`
	Chain   byte   `json:"chainId"`
	Sender  string `json:"senderPublicKey"`
	Matcher string `json:"matcherPublicKey"`
	Pair    struct {
		Base  *string `json:"amountAsset"`
		Quote *string `json:"priceAsset"`
	} `json:"assetPair"`
	Side       exchange.Side `json:"orderType"`
	Amount     int64         `json:"amount"`
	Price      int64         `json:"price"`
	PriceMode  string        `json:"priceMode"`
	Timestamp  int64         `json:"timestamp"`
	Expiration int64         `json:"expiration"`
	Fee        int64         `json:"matcherFee"`
	FeeAsset   *string       `json:"matcherFeeAssetId"`
	Proofs     []string      `json:"proofs"`
}

// signOrder gives an order's id, and the body that places it.
func (a *account) signOrder(ctx context.Context, o *order) (id string, body []byte, err error) {
	message := o.message()
	id = hashID(message)
	signature, err := a.sign(ctx, message)
	signed := orderBody{
		Version: orderVersion, Chain: byte(o.chain), Sender: a.publicKey, Matcher: o.matcher.publicKey, Side: o.side,
		Amount: o.amount, Price: o.price, PriceMode: "assetDecimals", Timestamp: o.timestamp, Expiration: o.expiration,
		Fee: o.fee, FeeAsset: o.feeAsset.onWire(), Proofs: []string{signature},
	}
	signed.Pair.Base, signed.Pair.Quote = o.base.onWire(), o.quote.onWire()
	return id, driverkit.JSON(signed), err
}

// namesID gives the check that the echo of a transfer has the id that we worked out.
func namesID(id string) func(payload []byte) error {
	return func(payload []byte) error {
		var echo struct {
			ID string `json:"id"`
		}
		err := driverkit.Decode(payload, &echo)
		if err == nil && echo.ID != id {
			return errors.New("the reply does not name the id that was sent")
		}
		return err
	}
}

// acceptsID is namesID for an order, whose echo the matcher wraps.
func acceptsID(id string) func(payload []byte) error {
	return func(payload []byte) error {
		var reply struct {
			Order json.RawMessage `json:"message"`
		}
		if err := driverkit.Decode(payload, &reply); err != nil {
			return err
		}
		return namesID(id)(reply.Order)
	}
}

func (d *driver) PlaceOrder(ctx context.Context, _ exchange.Market, p exchange.Placement) (exchange.Order, error) {
	o := p.Prepared.(*order)
	id, body, err := d.account.signOrder(ctx, o)
	if err != nil {
		return exchange.Order{}, err
	}
	ep := postLimit
	if p.Type == exchange.MarketOrder {
		ep = postMarket
	}
	_, err = driverkit.Place[struct{}](ctx, d.Conn, ep, p, driverkit.Request{Body: body, Check: acceptsID(id)})
	if e := detail(err); e.NoEffect {
		switch {
		case e.Code == codeWrongMatcher:
			d.matchers.drop()
			e.Err = exchange.ErrStale
		case e.Code == codeFeeTooLow, e.Code == codeFeeTooFar, e.Is(exchange.ErrClockSkew):
			e.Err = cmp.Or(e.Err, exchange.ErrStale) // the fee and the expiration are signed, so it takes a new order
		}
	}
	return exchange.Order{
		ID: id, Side: p.Side, Type: p.Type, Status: exchange.Accepted, Amount: p.Amount,
		Price: o.wholePrice(decimal.New(o.price, 0)), Created: time.UnixMilli(o.timestamp).UTC(),
	}, err
}
