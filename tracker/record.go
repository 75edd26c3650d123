package tracker

// How a key places once, through any crash.
//
// A record is all that is known of one key, or of one quote's name. It is in one of four states:
//
//	            written, then sent              an answer, an event or a search
//	empty ───────────────────────────▶ attempt ─────────────────────────────────▶ live ──▶ ended
//	  ▲                                   │
//	  └───────────────────────────────────┘ refused, proved absent, or abandoned
//
// An attempt holds the order's Pending, and is in the store before the order leaves. A process that finds one there
// cannot know whether it was sent, so it never sends it, and only resolves it. Nothing is sent for a record that has an
// attempt. So a crash before the write has placed nothing, and a crash after it leaves a doubt; none leaves an order
// that the store does not know of. Replicas need no more than that, since the store refuses the write of one that has
// lost its lease, and the exchange refuses an order that was held up past its deadline.
//
// A key goes this way once. A quote goes round: from live, an attempt replaces its order, and from ended, one follows it.
//
// An order's fills can be stored later than it is seen to end. Until they all are, its record stays in memory, so that
// they find their key there, and so that Quote knows of trading that the caller cannot have counted.

import (
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

// record is stored as JSON.
type record struct {
	Key string `json:"key"`
	// Name is set on a quote.
	Name string `json:"name,omitzero"`
	// Request is what the caller asked for. It is zero in the record of a key that has not been used.
	Request exchange.OrderRequest `json:"request"`
	Attempt *attempt              `json:"attempt,omitzero"`
	Order   exchange.Order        `json:"order,omitzero"`
	// Cancel stands until nothing is live.
	Cancel bool `json:"cancel,omitzero"`
	// HandedOver says that another key has amended the order, and has it now.
	HandedOver bool `json:"handed_over,omitzero"`
	// Placed is when the order became known, and Shown says that a lookup or a list has had it since.
	Placed time.Time `json:"placed,omitzero"`
	Shown  bool      `json:"shown,omitzero"`

	// Earlier are a quote's ended orders whose fills are not all stored yet.
	Earlier []exchange.Order `json:"earlier,omitempty"`
	// Stored is the amount of the stored fills, by the order id that they carry.
	Stored map[string]decimal.Decimal `json:"stored,omitempty"`
	// LastFill is the Seq of the latest fill, and Traded the last time that an order was seen to have filled more.
	LastFill uint64    `json:"last_fill,omitzero"`
	Traded   time.Time `json:"traded,omitzero"`

	// Ended is set once nothing can change.
	Ended time.Time `json:"ended,omitzero"`
}

// attempt is an order that may have been sent.
type attempt struct {
	Pending exchange.Pending `json:"pending"`
	// Request becomes the record's if the order is placed.
	Request exchange.OrderRequest `json:"request"`

	// sending says that a call in this process is at work on it. Otherwise it is in doubt.
	sending bool
	// placed says that it was settled with an order, which an event can do before the reply comes.
	placed bool
	// early has the events that came during the sending and may be about its order, by id.
	early map[string]exchange.Order
}

// orderID is an order's id, which means something only on one market.
type orderID struct{ symbol, id string }

func (r *record) exists() bool  { return r.Request.Symbol != "" }
func (r *record) inDoubt() bool { return r.Attempt != nil && !r.Attempt.sending }
func (r *record) orderLive() bool {
	return r.Order.ID != "" && !r.Order.Status.Final() && !r.HandedOver
}
func (r *record) live() bool { return r.Attempt != nil || r.orderLive() }

// orders gives the orders whose fills are this record's.
func (r *record) orders() []exchange.Order {
	if r.Order.ID == "" || r.HandedOver {
		return r.Earlier
	}
	return append(slices.Clip(r.Earlier), r.Order)
}

// idsOf gives the ids that an order's fills can carry.
func idsOf(o exchange.Order) []string {
	if slices.Contains(o.Parts, o.ID) {
		return o.Parts
	}
	return append(slices.Clip(o.Parts), o.ID)
}

// stored is how much of an order has been stored as fills.
func (r *record) stored(o exchange.Order) decimal.Decimal {
	var sum decimal.Decimal
	for _, id := range idsOf(o) {
		sum = sum.Add(r.Stored[id])
	}
	return sum
}

// filled is how much of the present order is known to have traded, from the order itself or from its fills.
func (r *record) filled() decimal.Decimal { return decimal.Max(r.Order.Filled, r.stored(r.Order)) }

// owes reports whether o has traded more than its stored fills add up to.
func (r *record) owes(o exchange.Order) bool { return o.Filled.GreaterThan(r.stored(o)) }

// amendsEnded reports whether a quote's attempt amends, in place, an order that has ended. What became of it then
// no longer matters. Only such an attempt has the random client id of the order that it replaces.
func (r *record) amendsEnded() bool {
	sent := r.Attempt.Pending.Request()
	inPlace := r.Attempt.Request.ClientID == "" && sent.ClientID != "" && sent.ClientID == r.Order.ClientID
	return inPlace && sent.Replaces == r.Order.ID && r.Order.Status.Final()
}

// mayBe reports whether o could be the new order of the attempt.
func (a *attempt) mayBe(o exchange.Order) bool {
	sent := a.Pending.Request()
	sameLabel := o.ClientID == "" || o.ClientID == sent.ClientID
	return sameLabel && o.Symbol == sent.Symbol && o.Side == sent.Side && o.ID != sent.Replaces
}

// is reports whether o can only be the new order of the attempt, as it has the random client id. A replacement may
// have been given the old order's label instead.
func (a *attempt) is(o exchange.Order) bool {
	random := a.Request.ClientID == "" && a.Pending.Request().Replaces == ""
	return random && a.mayBe(o) && o.ClientID != "" && o.Parent == ""
}

// later gives the later of two sightings of one order. Replies, events and lookups overtake one another, so an order
// is held to move only forward.
func later(have, seen exchange.Order) exchange.Order {
	switch {
	case seen.Status.Final() && !have.Status.Final():
		seen.Filled = decimal.Max(seen.Filled, have.Filled)
		return seen
	case have.Status.Final() && !seen.Status.Final(), seen.Status == exchange.Accepted:
		return have
	case seen.Filled.LessThan(have.Filled):
		return have
	case seen.Filled.GreaterThan(have.Filled), have.Status == exchange.Accepted:
		return seen
	case seen.Waiting && !have.Waiting && len(have.Parts) > 0:
		return have
	case !seen.Updated.IsZero() && seen.Updated.Before(have.Updated):
		return have
	}
	return seen
}

// sameOffer compares what an amendment can change.
func sameOffer(a, b exchange.Order) bool {
	return a.Price.Equal(b.Price) && a.Amount.Equal(b.Amount) && sameTrigger(a.Trigger, b.Trigger)
}

// withOffer gives o with what an amendment can change taken from another sighting.
func withOffer(o, from exchange.Order) exchange.Order {
	o.Price, o.Amount, o.Trigger = from.Price, from.Amount, from.Trigger
	return o
}

// sameTerms compares two requests, whose types are set, on one market.
func sameTerms(a, b exchange.OrderRequest) bool {
	return sameKind(a, b) && a.ClientID == b.ClientID && a.Replaces == b.Replaces &&
		a.Amount.Equal(b.Amount) && a.QuoteAmount.Equal(b.QuoteAmount) && a.Price.Equal(b.Price)
}

// sameKind compares two requests but for their sizes, prices and ids.
func sameKind(a, b exchange.OrderRequest) bool {
	return a.Side == b.Side && a.Type == b.Type && a.TimeInForce == b.TimeInForce && a.PostOnly == b.PostOnly &&
		sameTrigger(a.Trigger, b.Trigger)
}

func sameTrigger(a, b exchange.Trigger) bool {
	return a.Below.Equal(b.Below) && a.Above.Equal(b.Above) && a.Trail.Equal(b.Trail)
}

// cloneOrder gives an order that shares nothing with o, and that can be stored.
func cloneOrder(o exchange.Order) exchange.Order {
	o.Fees, o.Parts = slices.Clone(o.Fees), slices.Clone(o.Parts)
	o.Created, o.Updated = storable(o.Created), storable(o.Updated)
	return o
}
