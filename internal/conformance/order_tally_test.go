package conformance

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

// violation is a way to break the order promise.
type violation string

const (
	duplicate        violation = "placed more often than asked"
	failedButExists  violation = "reported failed, but exists"
	placedButMissing violation = "reported placed, but does not exist"
	wrongOrder       violation = "reported as another order"
	endedButLive     violation = "reported ended, but is live"
	twoLive          violation = "two live orders in one chain"
	overAmount       violation = "a chain can fill more than its amount"
)

// tally is the verdict on a run of the fault test.
type tally struct {
	orders, stops, replacements    int
	placed, failed, unknownAtFirst int
	// These stay unknown after Resolve. The replacement of a stop counts as a replacement.
	unknownPlain, unknownStops, unknownReplacements int

	provesAbsence bool
	lastUnknown   error            // of a plain order
	requests      sandbox.Requests // made while the faults were on
	violations    map[violation][]string
}

func (y *tally) String() string {
	return fmt.Sprintf("%d orders (%d stops, %d replacements), %d of %d requests spoiled: %d placed, %d failed; "+
		"%d unknown at first, and after Resolve %d plain orders, %d stops and %d replacements",
		y.orders, y.stops, y.replacements, y.requests.Spoiled, y.requests.Total, y.placed, y.failed,
		y.unknownAtFirst, y.unknownPlain, y.unknownStops, y.unknownReplacements)
}

func (y *tally) broke(v violation, tries ...*try) {
	var story strings.Builder
	for _, tr := range tries {
		r := tr.request
		fmt.Fprintf(&story, "{%s %s at %s, trigger %v, label %q, replaces %q: order %q, error %v} ",
			r.Side, r.Amount, r.Price, r.Trigger, r.ClientID, r.Replaces, tr.order.ID, tr.err)
	}
	if y.violations == nil {
		y.violations = make(map[violation][]string)
	}
	y.violations[v] = append(y.violations[v], story.String())
}

// terms is what the ledger tells requests apart by. The amount counts only where there is no price, since that of a
// replacement depends on the fills. A trigger's direction does not count, since some exchanges turn a stop round if the
// price crosses it on its way.
type terms struct{ price, trigger, amount string }

func termsOf(price, amount decimal.Decimal, t exchange.Trigger) terms {
	if price.IsZero() && t.Below.IsZero() && t.Above.IsZero() {
		return terms{amount: amount.String()}
	}
	return terms{price: price.String(), trigger: t.Below.Add(t.Above).String()}
}

func (tr *try) terms() terms { return termsOf(tr.request.Price, tr.request.Amount, tr.request.Trigger) }

// round is the tries of one round and the orders that it left in the ledger, indexed.
type round struct {
	orders  map[string]exchange.Order
	onTerms map[terms][]exchange.Order
	askers  map[terms][]*try
	chains  map[*try][]*try // by their first
}

func newRound(tries []*try, ledger []exchange.Order) round {
	r := round{
		orders: make(map[string]exchange.Order), onTerms: make(map[terms][]exchange.Order),
		askers: make(map[terms][]*try), chains: make(map[*try][]*try),
	}
	for _, o := range ledger {
		if o.Parent == "" {
			key := termsOf(o.Price, o.Amount, o.Trigger)
			r.orders[o.ID], r.onTerms[key] = o, append(r.onTerms[key], o)
		}
	}
	for _, tr := range tries {
		r.askers[tr.terms()] = append(r.askers[tr.terms()], tr)
		r.chains[tr.first] = append(r.chains[tr.first], tr)
	}
	return r
}

// judge adds a round to the tally.
func (y *tally) judge(tries []*try, ledger []exchange.Order) {
	r := newRound(tries, ledger)
	reported := make(map[string]bool)
	for _, tr := range tries {
		y.count(tr)
		y.judgeReport(r, tr, reported)
	}
	for key, orders := range r.onTerms {
		askers := r.askers[key]
		mayExist := slices.DeleteFunc(slices.Clone(askers), (*try).failed)
		switch {
		case len(askers) == 0:
			y.broke(wrongOrder, newTry(exchange.OrderRequest{Price: orders[0].Price, Amount: orders[0].Amount, Trigger: orders[0].Trigger}))
		case len(orders) > len(askers), sharesRandomID(orders, askers):
			y.broke(duplicate, askers...)
		case len(orders) > len(mayExist):
			y.broke(failedButExists, askers...)
		}
	}
	for _, chain := range r.chains {
		if len(chain) > 1 {
			y.judgeChain(r, chain)
		}
	}
}

// sharesRandomID finds a duplicate among identical orders, where another's lost request would hide it from a count.
func sharesRandomID(orders []exchange.Order, askers []*try) bool {
	unlabelled := askers[0].request.ClientID == ""
	return unlabelled && len(orders) == 2 && orders[0].ClientID != "" && orders[0].ClientID == orders[1].ClientID
}

func (y *tally) count(tr *try) {
	y.orders++
	unknown := &y.unknownPlain
	switch {
	case tr.request.Replaces != "":
		y.replacements++
		unknown = &y.unknownReplacements
	case !tr.request.Trigger.IsZero():
		y.stops++
		unknown = &y.unknownStops
	}
	switch {
	case tr.inDoubt():
		*unknown++
		if unknown == &y.unknownPlain {
			y.lastUnknown = tr.err
		}
	case tr.failed():
		y.failed++
	default:
		y.placed++
	}
}

// judgeReport holds the order that a try was given against the ledger.
func (y *tally) judgeReport(r round, tr *try, reported map[string]bool) {
	if errors.Is(tr.err, exchange.ErrNotFound) && !r.orders[tr.request.Replaces].Status.Final() {
		y.broke(endedButLive, tr)
	}
	if tr.err != nil {
		return
	}
	o, exists := r.orders[tr.order.ID]
	if !exists {
		y.broke(placedButMissing, tr)
		return
	}
	// The order has the terms that were asked for, or those of an amendment that may have come later.
	key := termsOf(o.Price, o.Amount, o.Trigger)
	amendedSince := slices.ContainsFunc(r.askers[key], func(later *try) bool {
		return later.request.Replaces == o.ID && later.step >= tr.step
	})
	givenTwice := reported[o.ID] && tr.request.Replaces != o.ID
	otherClientID := o.Status != exchange.Canceled && o.ClientID != tr.order.ClientID // a cancel may rename it
	if (key != tr.terms() && !amendedSince) || givenTwice || otherClientID {
		y.broke(wrongOrder, r.chains[tr.first]...)
	}
	reported[o.ID] = true
}

// judgeChain adds up what an order and its replacements have filled, and what they still can.
func (y *tally) judgeChain(r round, chain []*try) {
	var most decimal.Decimal
	live := 0
	for _, tr := range chain {
		for _, o := range r.onTerms[tr.terms()] {
			if o.Status.Final() {
				most = most.Add(o.Filled)
			} else {
				most = most.Add(o.Amount)
				live++
			}
		}
	}
	if live > 1 {
		y.broke(twoLive, chain...)
	}
	if most.GreaterThan(chain[0].request.Amount) {
		y.broke(overAmount, chain...)
	}
}

// TestTheTallyCatchesEachViolation shows that no check of the fault test is idle.
func TestTheTallyCatchesEachViolation(t *testing.T) {
	row := func(id, price, amount string, status exchange.Status) exchange.Order {
		return exchange.Order{ID: id, Price: dec(price), Amount: dec(amount), Filled: dec("0.3"), Status: status}
	}
	old, oldLive := row("1", "10", "1", exchange.Canceled), row("1", "10", "1", exchange.Open)
	successor := row("2", "11", "0.7", exchange.Open)
	for _, tc := range []struct {
		want   []violation
		id     string
		err    error
		ledger []exchange.Order
	}{
		{nil, "2", nil, []exchange.Order{old, successor}},
		{nil, "1", nil, []exchange.Order{row("1", "11", "1", exchange.Open)}},
		{nil, "", exchange.ErrOutcomeUnknown, []exchange.Order{old, successor}},
		{[]violation{duplicate, overAmount}, "2", nil, []exchange.Order{old, successor, row("3", "11", "0.7", exchange.Canceled)}},
		{[]violation{failedButExists}, "", exchange.ErrNotPlaced, []exchange.Order{old, successor}},
		{[]violation{placedButMissing}, "2", nil, []exchange.Order{old}},
		{[]violation{wrongOrder}, "1", nil, []exchange.Order{oldLive}},
		{[]violation{endedButLive}, "", exchange.ErrNotFound, []exchange.Order{oldLive}},
		{[]violation{twoLive, overAmount}, "2", nil, []exchange.Order{oldLive, successor}},
		{[]violation{overAmount}, "2", nil, []exchange.Order{old, row("2", "11", "0.8", exchange.Open)}},
	} {
		first := newTry(limit(exchange.Buy, "1", "10"))
		first.order.ID = "1"
		next := &try{request: limit(exchange.Buy, "1", "11"), order: exchange.Order{ID: tc.id}, err: tc.err, first: first, step: 1}
		next.request.Replaces = "1"

		var y tally
		y.judge([]*try{first, next}, tc.ledger)
		var got []violation
		for v := range y.violations {
			got = append(got, v)
		}
		assert.ElementsMatch(t, tc.want, got)
	}
}
