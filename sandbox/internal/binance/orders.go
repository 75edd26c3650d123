package binance

import (
	"cmp"
	"crypto/rand"
	"errors"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
)

// The range of a trailing stop, in basis points.
const leastTrail, mostTrail = 10, 2000

// orderKind is what one of Binance's order types stands for.
type orderKind struct{ limit, postOnly, stopsLoss, takesProfit bool }

func (k orderKind) isStop() bool { return k.stopsLoss || k.takesProfit }

var (
	orderKinds = map[string]orderKind{
		"MARKET": {}, "LIMIT": {limit: true}, "LIMIT_MAKER": {limit: true, postOnly: true},
		"STOP_LOSS": {stopsLoss: true}, "STOP_LOSS_LIMIT": {stopsLoss: true, limit: true},
		"TAKE_PROFIT": {takesProfit: true}, "TAKE_PROFIT_LIMIT": {takesProfit: true, limit: true},
	}
	// selfTradeModes is indexed by the engine's rule. The first is the default, so that a test can trade with itself.
	selfTradeModes = []string{"NONE", "EXPIRE_MAKER", "EXPIRE_TAKER", "EXPIRE_BOTH"}

	clientIDs = regexp.MustCompile(`^[a-zA-Z0-9_-]{1,36}$`)
	numbers   = regexp.MustCompile(`^[0-9]{1,20}(\.[0-9]{1,20})?$`)
	sides     = map[string]exchange.Side{"BUY": exchange.Buy, "SELL": exchange.Sell}
	lifetimes = map[string]exchange.TimeInForce{"GTC": exchange.GTC, "IOC": exchange.IOC, "FOK": exchange.FOK}
)

// labels are what Binance knows of an order and the engine does not.
type labels struct {
	kind       string
	amendments []amendmentRow
}

// labelsOf also serves an order that a test placed on the engine itself.
func labelsOf(o *engine.Order) labels {
	if l, ok := o.Data.(labels); ok {
		return l
	}
	return labels{kind: strings.ToUpper(string(o.Type))}
}

// number reads a required decimal.
func (c call) number(name string) decimal.Decimal {
	if !numbers.MatchString(c.Get(name)) {
		c.Fail(name)
	}
	return c.Number(name)
}

// newClientID reads an optional client id, or makes one up.
func (c call) newClientID(name string) string {
	id := cmp.Or(c.Get(name), rand.Text()[:22])
	if !clientIDs.MatchString(id) {
		c.Fail(name)
	}
	return id
}

// termNames are the parameters that hold an order's terms. The legs of a list have them under other names.
type termNames struct{ kind, price, timeInForce, stopPrice, trailingDelta, clientID string }

var plainNames = termNames{"type", "price", "timeInForce", "stopPrice", "trailingDelta", "newClientOrderId"}

// readTerms reads the parameters that depend on the order's type.
func (c call) readTerms(r *engine.Request, kind orderKind, names termNames) error {
	byQuote := kind == orderKind{} && c.Has("quoteOrderQty") && !c.Has("quantity")
	timed := kind.limit && !kind.postOnly
	r.Type, r.PostOnly = exchange.MarketOrder, kind.postOnly
	if byQuote {
		r.QuoteAmount = c.number("quoteOrderQty")
	} else {
		r.Amount = c.number("quantity")
	}
	if kind.limit {
		r.Type, r.Price = exchange.LimitOrder, c.number(names.price)
	}
	if timed {
		r.TimeInForce = lifetimes[c.Need(names.timeInForce)]
		if r.TimeInForce == "" {
			return invalid(-1115, "Invalid timeInForce.")
		}
	}

	for _, param := range []struct {
		name    string
		belongs bool
	}{
		{"quoteOrderQty", byQuote},
		{names.price, kind.limit},
		{names.timeInForce, timed},
		{names.stopPrice, kind.isStop()},
		{names.trailingDelta, kind.isStop()},
	} {
		if c.Has(param.name) && !param.belongs {
			return invalid(-1106, "Parameter '%s' sent when not required.", param.name)
		}
	}
	if kind.isStop() {
		return c.readStop(r, kind, names)
	}
	return nil
}

func (c call) readStop(r *engine.Request, kind orderKind, names termNames) error {
	r.Stop.Hold = true
	if c.Has(names.trailingDelta) {
		points := c.Int64(names.trailingDelta, 0, 0, math.MaxInt32)
		if points < leastTrail || points > mostTrail {
			return filterFailure("TRAILING_DELTA")
		}
		r.Stop.Trail = decimal.New(points, -4)
		if !c.Has(names.stopPrice) {
			return nil
		}
	}
	price := c.number(names.stopPrice)
	switch {
	case price.IsZero():
		return filterFailure("PRICE_FILTER")
	case kind.stopsLoss == (r.Side == exchange.Sell):
		r.Stop.Below = price
	default:
		r.Stop.Above = price
	}
	return nil
}

// newOrder reads an order of a type, and tests it against its market's filters.
func (s *server) newOrder(c call, kindName string, names termNames) (engine.Request, error) {
	r := engine.Request{RefuseTaker: true, UniqueClientID: true, Deadline: c.Deadline, Lag: c.Lag, Data: labels{kind: kindName}}
	r.Side, r.ClientID = sides[c.Need("side")], c.newClientID(names.clientID)
	kind, known := orderKinds[kindName]
	var termsErr error = invalid(-1116, "Invalid orderType.")
	if known {
		termsErr = c.readTerms(&r, kind, names)
	}
	front.OneOf(c.Params, "newOrderRespType", map[string]bool{"": true, "ACK": true, "RESULT": true, "FULL": true})
	mode := slices.Index(selfTradeModes, cmp.Or(c.Get("selfTradePreventionMode"), selfTradeModes[0]))
	m, err := s.market(c)
	switch err = cmp.Or(err, termsErr); {
	case err != nil:
		return r, err
	case r.Side == "":
		return r, invalid(-1117, "Invalid side.")
	case c.Has("icebergQty"):
		return r, invalid(-2010, "Iceberg orders are not supported for this symbol.")
	case mode < 0:
		return r, invalid(-1013, "This symbol does not allow the specified self-trade prevention mode.")
	case tooFine(r.Amount) && !tooFine(m.AmountStep):
		return r, tooPrecise("quantity")
	case tooFine(r.Price) && !tooFine(m.PriceStep):
		return r, tooPrecise(names.price)
	case tooFine(r.QuoteAmount):
		return r, tooPrecise("quoteOrderQty")
	}
	r.Symbol, r.SelfTrade = m.Symbol, engine.SelfTrade(mode)
	err = s.Engine.Check(r)
	if errors.Is(err, engine.ErrAmountLarge) && (m.MaxAmount.IsZero() || r.Amount.LessThanOrEqual(m.MaxAmount)) {
		err = filterFailure("MARKET_LOT_SIZE")
	}
	return r, err
}

func tooPrecise(name string) refusal {
	return invalid(-1111, "Parameter '%s' has too much precision.", name)
}

func (s *server) plainOrder(c call) (engine.Request, error) {
	return s.newOrder(c, c.Need(plainNames.kind), plainNames)
}

func (s *server) testOrder(c call) (any, error) {
	_, err := s.plainOrder(c)
	return struct{}{}, err
}

func (s *server) place(c call) (any, error) {
	r, err := s.plainOrder(c)
	if err != nil {
		return nil, err
	}
	if err := c.Draw(orderCosts(1)...); err != nil {
		return nil, err
	}
	return s.enter(c, r)
}

// enter hands an order that has been counted to the engine, which judges recvWindow once more.
func (s *server) enter(c call, r engine.Request) (report, error) {
	o, err := s.Engine.Place(r)
	if err != nil || o.Filled.IsPositive() {
		s.Limiter.Charge(c.Now, orderCosts(-1)...)
	}
	if err != nil {
		return report{}, err
	}
	usual := "FULL"
	if o.PostOnly || o.IsStop() {
		usual = "ACK"
	}
	shape := cmp.Or(c.Get("newOrderRespType"), usual)
	reply := toPlaced(o, shape)
	if shape == "FULL" {
		reply.Fills = []fillRow{}
		for _, f := range s.Engine.OrderFills(o.ID, engine.Query{}).Rows {
			if !f.Maker && !o.Waiting { // one that came since the order rested, or fired, is not in its state
				reply.Fills = append(reply.Fills, fillRow{fixed(f.Price), fixed(f.Amount), fixed(f.Fee.Amount), f.Fee.Asset, f.TradeSeq})
			}
		}
	}
	return reply, nil
}
