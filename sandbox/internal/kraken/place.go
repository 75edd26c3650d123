package kraken

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

// labels are what Kraken keeps of an order and the engine does not.
type labels struct {
	kind    string // the ordertype
	tag     *int32 // the userref
	amended time.Time
}

func labelsOf(o *engine.Order) labels {
	l, _ := o.Data.(labels)
	return l
}

var (
	clientIDs = regexp.MustCompile(`^(?i:[ -~]{0,18}|[0-9a-f]{32}|[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12})$`)
	sides     = map[string]exchange.Side{"buy": exchange.Buy, "sell": exchange.Sell}
	lifetimes = map[string]exchange.TimeInForce{
		"": exchange.GTC, "GTC": exchange.GTC, "GTD": exchange.GTC, "IOC": exchange.IOC, "FOK": exchange.FOK,
	}
	selfTrades = map[string]engine.SelfTrade{
		"": engine.ExpireTaker, "cancel-newest": engine.ExpireTaker, "cancel-oldest": engine.ExpireMaker, "cancel-both": engine.ExpireBoth,
	}
)

// checkDeadline refuses one that is not 2 to 60 seconds ahead.
func checkDeadline(r *front.Request) error {
	if !r.Has("deadline") {
		return nil
	}
	deadline, err := time.Parse(time.RFC3339Nano, r.Get("deadline"))
	ahead := deadline.Sub(r.Now)
	if err != nil || ahead < 2*time.Second || ahead > time.Minute {
		return errDeadline
	}
	return nil
}

// readOrder reads one order's terms, and checks them against the market's rules.
func (s *server) readOrder(r *front.Request, m engine.Market) (engine.Request, error) {
	l := labels{kind: r.Need("ordertype")}
	if r.Has("userref") {
		l.tag = new(int32(r.Int("userref", 0, math.MinInt32, math.MaxInt32)))
	}
	o := engine.Request{
		OrderRequest: exchange.OrderRequest{
			Symbol: m.Symbol, Side: front.OneOf(r.Params, "type", sides), Amount: r.Number("volume"), ClientID: r.Get("cl_ord_id"),
			TimeInForce: front.OneOf(r.Params, "timeinforce", lifetimes),
		},
		SelfTrade: front.OneOf(r.Params, "stptype", selfTrades), UniqueClientID: r.Has("cl_ord_id"), Lag: r.Lag, Data: l,
	}
	readPrices(r, l.kind, &o)
	readFlags(r, l.kind, &o)
	if r.Get("timeinforce") == "GTD" {
		o.Expires = r.Time("expiretm", time.Second)
		if !o.Expires.After(r.Now) || o.Expires.After(r.Now.AddDate(0, 1, 0)) {
			r.Fail("expiretm")
		}
	}
	if !clientIDs.MatchString(o.ClientID) || (o.ClientID != "" && l.tag != nil) {
		r.Fail("cl_ord_id")
	}
	// The sandbox has no margin, no index and no attached orders.
	for _, name := range []string{"leverage", "close", "close[ordertype]"} {
		if r.Has(name) {
			r.Fail(name)
		}
	}
	if !r.Matches("trigger", "last") {
		r.Fail("trigger")
	}
	if r.Err != nil {
		return o, r.Err
	}
	return o, s.Engine.Check(o)
}

func readPrices(r *front.Request, kind string, o *engine.Request) {
	stop, hasLimit := strings.CutSuffix(kind, "-limit")
	o.Type = exchange.MarketOrder
	if hasLimit || kind == "limit" {
		o.Type = exchange.LimitOrder
	}
	switch {
	case kind == "market":
		if o.TimeInForce == exchange.FOK {
			r.Fail("timeinforce")
		}
	case kind == "limit":
		o.Price = r.Number("price")
	case stop == "trailing-stop":
		o.Stop = readTrail(r, hasLimit)
	case stop == "stop-loss" || stop == "take-profit":
		o.Stop = engine.Stop{Hold: true, AtOnce: true, Above: r.Number("price")}
		if o.Stop.Above.IsZero() {
			r.Fail("price")
		}
		if (stop == "stop-loss") == (o.Side == exchange.Sell) {
			o.Stop.Above, o.Stop.Below = o.Stop.Below, o.Stop.Above
		}
		if hasLimit {
			o.Price = r.Number("price2")
		}
	default:
		r.Fail("ordertype")
	}
	if o.Type == exchange.MarketOrder {
		o.TimeInForce = ""
	}
}

func readTrail(r *front.Request, hasLimit bool) engine.Stop {
	stop := engine.Stop{Hold: true}
	text, signed := strings.CutPrefix(r.Get("price"), "+")
	text, inPercent := strings.CutSuffix(text, "%")
	distance, ok := front.Number(text)
	switch {
	case !signed || !ok || distance.IsZero():
		r.Fail("price")
	case inPercent:
		stop.Trail = distance.Shift(-2)
	default:
		stop.TrailBy = distance
	}
	if !hasLimit {
		return stop
	}
	text = r.Get("price2")
	offset, ok := front.Number(strings.TrimLeft(text, "+-"))
	switch {
	case ok && text[0] == '+':
		stop.Offset = decimal.NewNullDecimal(offset)
	case ok && text[0] == '-':
		stop.Offset = decimal.NewNullDecimal(offset.Neg())
	default:
		r.Fail("price2")
	}
	return stop
}

// readFlags takes either preference for the fee's asset, though the sandbox always charges the quote.
func readFlags(r *front.Request, kind string, o *engine.Request) {
	for flag := range strings.SplitSeq(r.Get("oflags"), ",") {
		switch {
		case flag == "post" && kind == "limit":
			o.PostOnly = true
		case flag == "viqc" && kind == "market" && o.Side == exchange.Buy:
			o.Amount, o.QuoteAmount = decimal.Zero, r.Number("volume")
		case flag == "viqc":
			r.Fail("viqc")
		case !slices.Contains([]string{"", "fciq", "fcib", "nompp"}, flag):
			r.Fail("oflags")
		}
	}
}

// termPrices gives an order's price and price2, as they were asked for.
func termPrices(o *engine.Request) (price, price2 string) {
	switch {
	case !o.IsStop():
		return o.Price.String(), "0"
	case o.Stop.Trail.IsPositive():
		price = "+" + padded(o.Stop.Trail.Shift(2), 4) + "%"
	case o.Stop.TrailBy.IsPositive():
		price = "+" + o.Stop.TrailBy.String()
	default:
		return o.Stop.Below.Add(o.Stop.Above).String(), o.Price.String()
	}
	if o.Stop.Offset.Valid && !o.Stop.Offset.Decimal.IsNegative() {
		return price, "+" + o.Stop.Offset.Decimal.String()
	}
	return price, o.Stop.Offset.Decimal.String()
}

// sentence is an order in words: "buy 0.02100000 ETHUSDT @ limit 330".
func sentence(o *engine.Request, m *engine.Market) string {
	kind := o.Data.(labels).kind
	stop, hasLimit := strings.CutSuffix(kind, "-limit")
	price, price2 := termPrices(o)
	text := fmt.Sprintf("%s %s %s @ %s", o.Side, amountText(o.Amount.Add(o.QuoteAmount)), pairAltname(m), strings.ReplaceAll(stop, "-", " "))
	if kind != "market" {
		text += " " + price
	}
	if hasLimit {
		text += " -> limit " + price2
	}
	return text
}

type summary struct {
	Order string `json:"order"`
}

func (s *server) addOrder(r *front.Request) (any, error) {
	m, err := s.market(r.Need("pair"))
	if err != nil {
		return nil, err
	}
	if err := r.Draw(onPair(m.Symbol, 2)); err != nil {
		return nil, err
	}
	if err := checkDeadline(r); err != nil {
		return nil, err
	}
	request, err := s.readOrder(r, m)
	if err != nil {
		return nil, err
	}
	var reply struct {
		Summary summary  `json:"descr"`
		IDs     []string `json:"txid,omitempty"`
	}
	reply.Summary.Order = sentence(&request, &m)
	if onlyValidates(r) {
		return reply, nil
	}
	o, err := s.Engine.Place(request)
	reply.IDs = []string{o.ID}
	return reply, err
}

// onlyValidates is true of any value in a form, even "false".
func onlyValidates(r *front.Request) bool {
	return r.Has("validate") && (!isJSON(r) || r.Get("validate") != "false")
}

type batchRow struct {
	ID      string   `json:"txid,omitempty"`
	Summary *summary `json:"descr,omitempty"`
	Error   refusal  `json:"error,omitempty"`
}

// addOrderBatch refuses all for one bad term. A later failure is its own order's alone.
func (s *server) addOrderBatch(r *front.Request) (any, error) {
	m, err := s.market(r.Need("pair"))
	if err != nil {
		return nil, err
	}
	items, err := r.Items([]byte(r.Get("orders")))
	if err != nil || !isJSON(r) || len(items) < 2 || len(items) > 15 {
		return nil, errArguments + ":orders"
	}
	if err := r.Draw(onPair(m.Symbol, len(items))); err != nil {
		return nil, err
	}
	if err := checkDeadline(r); err != nil {
		return nil, err
	}
	requests := make([]engine.Request, len(items))
	for i, item := range items {
		if requests[i], err = s.readOrder(item, m); err != nil {
			return nil, err
		}
	}
	rows := front.Map(requests, func(request engine.Request) batchRow {
		row := batchRow{Summary: &summary{sentence(&request, &m)}}
		if onlyValidates(r) {
			return row
		}
		o, err := s.Engine.Place(request)
		if err != nil {
			return batchRow{Error: word(err)}
		}
		row.ID = o.ID
		return row
	})
	return map[string][]batchRow{"orders": rows}, nil
}
