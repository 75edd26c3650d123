package okx

import (
	"encoding/json"
	"regexp"
	"strings"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

// outcome is the row that answers one item of an order write.
type outcome struct {
	OrdID   string  `json:"ordId"`
	ClOrdID string  `json:"clOrdId"`
	Tag     *string `json:"tag,omitempty"` // of a placement
	TS      string  `json:"ts"`
	SCode   int     `json:"sCode,string"`
	SMsg    string  `json:"sMsg"`
}

// write reads one item, and gives the work that carries it out. A fault that it records in the item's parameters
// refuses the whole request; an error of the work fails that row alone.
type write func(call) func() (outcome, error)

// writeOrders serves a placement or a cancel, single or in a batch. A batch is not atomic.
func (s *server) writeOrders(read func(*front.Request) ([]call, error), kind string, prepare write) responder {
	return func(r *front.Request) (envelope, error) {
		items, err := read(r)
		if err != nil {
			return envelope{}, err
		}
		var work []func() (outcome, error)
		for _, c := range items {
			if work = append(work, prepare(c)); c.Err != nil {
				return envelope{}, c.Err
			}
		}
		if err := s.draw(r, s.writeCosts(kind, items)...); err != nil {
			return envelope{}, err
		}

		failed := 0
		rows := front.Map(work, func(do func() (outcome, error)) outcome {
			row, err := do()
			if row.TS = millis(r.Now); err != nil {
				why := orderWordings.word(err)
				row.SCode, row.SMsg = why.code, why.message
				failed++
			}
			return row
		})
		reply := envelope{Data: rows, InTime: r.Now.UnixMicro(), OutTime: r.Now.UnixMicro()}
		if failed == len(rows) {
			reply.Code, reply.Msg = 1, "All operations failed"
		} else if failed > 0 {
			reply.Code, reply.Msg = 2, "Bulk operation partially successful"
		}
		return reply, nil
	}
}

// writeCosts counts orders for each instrument. A batch of one draws on the budget of the single call.
func (s *server) writeCosts(kind string, items []call) (costs []front.Cost) {
	each := inTwoSeconds(60)
	if len(items) > 1 {
		each, kind = inTwoSeconds(300), kind+" batch"
	}
	counts := map[string]int{}
	for _, c := range items {
		m, _ := s.market(c) // unknown names share one budget, so that they cannot fill the limiter
		counts[m.ID]++
	}
	for id, n := range counts {
		each.Weight = n
		costs = append(costs, of(each, kind, id))
	}
	return costs
}

var (
	clientIDs  = regexp.MustCompile(`^[A-Za-z0-9]{0,32}$`)
	tags       = regexp.MustCompile(`^[A-Za-z0-9]{0,16}$`)
	sides      = map[string]exchange.Side{"buy": exchange.Buy, "sell": exchange.Sell}
	orderTypes = map[string]exchange.OrderRequest{
		"limit": {}, "post_only": {PostOnly: true}, "ioc": {TimeInForce: exchange.IOC}, "fok": {TimeInForce: exchange.FOK},
		"market": {Type: exchange.MarketOrder},
	}
)

// text reads an optional parameter of a limited alphabet.
func (c call) text(name string, form *regexp.Regexp) string {
	if !form.MatchString(c.Get(name)) {
		c.Fail(name)
	}
	return c.Get(name)
}

// positive reads a required number above zero.
func (c call) positive(name string) decimal.Decimal {
	d := c.Number(name)
	if d.IsZero() {
		c.Fail(name)
	}
	return d
}

// labels are what an order keeps of its request beside the engine's terms.
type labels struct{ ordType, tag string }

// deadline reads the optional expTime header.
func (c call) deadline() time.Time {
	header := front.Params{Values: map[string]string{"expTime": c.Header.Get("expTime")}}
	at := header.Time("expTime", time.Millisecond)
	if c.Err == nil {
		c.Err = header.Err
	}
	return at
}

// bansAmend needs JSON's true. The text "true" does not count.
func (c call) bansAmend() bool {
	var fields map[string]json.RawMessage
	return json.Unmarshal(c.object, &fields) == nil && strings.TrimSpace(string(fields["banAmend"])) == "true"
}

func (s *server) place(c call) func() (outcome, error) {
	m, marketErr := s.settledIn(c)
	cash := front.OneOf(c.Params, "tdMode", map[string]bool{"cash": true, "cross": false, "isolated": false})
	tag := c.text("tag", tags)
	r := engine.Request{
		OrderRequest: front.OneOf(c.Params, "ordType", orderTypes), Data: labels{c.Get("ordType"), tag},
		UniqueClientID: true, Deadline: c.deadline(), Lag: c.Lag,
	}
	r.Symbol, r.Side, r.ClientID = m.Symbol, front.OneOf(c.Params, "side", sides), c.text("clOrdId", clientIDs)
	inQuote := front.OneOf(c.Params, "tgtCcy",
		map[string]bool{"": r.Side == exchange.Buy, "base_ccy": false, "quote_ccy": true})
	switch size := c.positive("sz"); {
	case r.Type != exchange.MarketOrder:
		r.Amount, r.Price = size, c.positive("px")
	case inQuote:
		r.QuoteAmount, r.Shrink = size, !c.bansAmend()
	default:
		r.Amount, r.Shrink = size, !c.bansAmend()
	}
	return func() (outcome, error) {
		row := outcome{ClOrdID: r.ClientID, Tag: &tag}
		switch {
		case marketErr != nil:
			return row, marketErr
		case !cash:
			return row, declined(51010, "You can't complete this request under your current account mode.")
		}
		o, err := s.Engine.Place(r)
		row.OrdID, row.SMsg = o.ID, "Order placed"
		return row, err
	}
}

// find reads instId, and ordId or else clOrdId.
func (s *server) find(
	c call, byID func(string) (engine.Order, bool), byClientID func(_, _ string) (engine.Order, bool), missing refusal,
) (o engine.Order, err error) {
	m, err := s.market(c)
	var ok bool
	switch {
	case err != nil:
		return o, err
	case c.Has("ordId"):
		o, ok = byID(c.Get("ordId"))
	case c.Has("clOrdId"):
		for _, m := range s.currenciesOf(m.ID) {
			if match, found := byClientID(m.Symbol, c.Get("clOrdId")); found && match.Seq > o.Seq {
				o, ok = match, true
			}
		}
	default:
		return o, errNoID
	}
	if !ok || instID(o.Market.ID) != m.ID {
		return engine.Order{}, missing
	}
	return o, nil
}

// cancel only acknowledges. Under a lag the order stays open for a while, and may still fill.
func (s *server) cancel(c call) func() (outcome, error) {
	c.Need("instId")
	return func() (outcome, error) {
		o, err := s.find(c, s.Engine.Peek, s.Engine.PeekByClientID, errNotOpen)
		if err != nil {
			return outcome{OrdID: c.Get("ordId"), ClOrdID: c.Get("clOrdId")}, err
		}
		row := outcome{OrdID: o.ID, ClOrdID: o.ClientID}
		if o.Status != exchange.Open {
			return row, errNotOpen
		}
		if _, queued := s.cancelling.LoadOrStore(o.ID, true); queued {
			return row, declined(51410, "Cancellation failed as the order is already in canceling status.")
		}
		c.Queue(func() {
			defer s.cancelling.Delete(o.ID)
			_, _ = s.Engine.Cancel(o.Symbol, o.ID) // if it has filled meanwhile, nobody is told
		})
		return row, nil
	}
}
