package engine

import (
	"fmt"
	"strings"
	"testing"

	"github.com/bourse/bourse/exchange"
	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// stop reads words such as "below=95 hold apart".
func stop(text string) func(*Request) {
	return func(r *Request) {
		s := &r.Stop
		numbers := map[string]*decimal.Decimal{
			"below": &s.Below, "above": &s.Above, "profit": &s.ProfitPrice, "trail": &s.Trail, "by": &s.TrailBy,
		}
		flags := map[string]*bool{"hold": &s.Hold, "apart": &s.Apart, "bracket": &s.Bracket, "at-once": &s.AtOnce}
		for word := range strings.FieldsSeq(text) {
			if name, value, ok := strings.Cut(word, "="); ok {
				*numbers[name] = d(value)
			} else {
				*flags[word] = true
			}
		}
	}
}

// priced is a rig whose last trade was at 100, with 5 on offer at 1 % from the price on either side.
func priced(t *testing.T, opts Options) *rig {
	r := newRig(t, opts)
	require.NoError(t, r.SetBook(symbol, levels("5@99"), levels("5@101")))
	r.walk("100")
	return r
}

func (r *rig) walk(prices string) {
	for price := range strings.FieldsSeq(prices) {
		require.NoError(r.t, r.SetPrice(symbol, d(price)))
	}
}

// fates words the ledger as a client sees it.
func (r *rig) fates() string {
	var rows []string
	for _, o := range r.Wholes() {
		row := fmt.Sprint(o.ID, " ", o.Status)
		if o.Waiting {
			row = o.ID + " waiting"
		}
		if o.Filled.IsPositive() {
			row += fmt.Sprintf(" %s for %s", o.Filled, o.Cost.Decimal)
		}
		rows = append(rows, row)
	}
	return strings.Join(rows, ", ")
}

func (r *rig) locked() string {
	return fmt.Sprint(r.Balance(Trading, "AAA").Locked, " ", r.Balance(Trading, "BBB").Locked)
}

func TestStopsFireAsThePriceMoves(t *testing.T) {
	for _, c := range []struct{ name, order, stop, prices, want, locked string }{
		{"short of its trigger", "sell 1", "below=95 hold", "95.01 120", "1 waiting", "1 0"},
		{"at its trigger", "sell 1", "below=95 hold", "95", "1 filled 1 for 94.05", "0 0"},
		{"past a gap", "sell 1", "below=95", "80", "1 filled 1 for 79.2", "0 0"},
		{"a limit that the gap skipped", "sell 1@94", "below=95", "80", "1 open", "1 0"},
		{"and that the price came back to", "sell 1@94", "below=95", "80 96", "1 filled 1 for 94", "0 0"},
		{"a market buy holds its trigger's worth", "buy 2", "above=110 hold", "", "1 waiting", "0 220"},
		{"a take-profit", "sell 1", "above=110", "110", "1 filled 1 for 108.9", "0 0"},
		{"apart, it makes a child", "sell 1", "below=95 apart", "95", "stop-1 filled 1 for 94.05, 1 filled 1 for 94.05", "0 0"},
		{"whose fate it shares", "sell 1@95", "below=95 apart", "95", "stop-1 open, 1 open", "1 0"},
		{"without the funds", "sell 11", "below=95 apart", "95", "stop-1 rejected", "0 0"},
		{"held funds that the gap outran", "buy 5", "above=110 hold", "300", "1 rejected", "0 0"},
		{"met already", "sell 1", "below=100 at-once", "", "1 filled 1 for 99", "0 0"},
		{"trailing, not yet turned", "sell 1", "trail=0.1", "90.01 120 108.01", "1 waiting", "0 0"},
		{"trailing, turned from its best", "sell 1", "trail=0.1", "120 108", "1 filled 1 for 106.92", "0 0"},
		{"a trailing buy, by a distance", "buy 1", "by=5", "90 94.99 80 85", "1 filled 1 for 85.85", "0 0"},
		{"trailing that has not started", "sell 1", "trail=0.1 above=110", "50 109 60", "1 waiting", "0 0"},
		{"trailing that has", "sell 1", "trail=0.1 above=110", "110 99", "1 filled 1 for 98.01", "0 0"},
		{"two triggers, the loss", "sell 1", "below=95 above=110 profit=110 hold", "95 120", "1 filled 1 for 94.05", "0 0"},
		{"two triggers, the profit", "sell 1", "below=95 above=110 profit=110 hold", "110 90", "1 open", "1 0"},
		{"a bracket holds once", "buy 2@111", "below=90 above=110 profit=90 bracket hold", "", "1 waiting", "0 222"},
		{"a bracket's profit", "sell 1", "below=95 above=110 profit=110 bracket", "115", "1 filled 1 for 110", "0 0"},
		{"a bracket's loss", "sell 1", "below=95 above=110 profit=110 bracket", "95 115", "1 filled 1 for 94.05", "0 0"},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := priced(t, Options{})
			r.place(c.order, stop(c.stop))
			r.walk(c.prices)
			assert.Equal(t, c.want, r.fates())
			assert.Equal(t, c.locked, r.locked())
		})
	}
}

func TestStopsThatAreRefused(t *testing.T) {
	for text, want := range map[string]error{
		"below=100": ErrWouldTrigger, "above=99": ErrWouldTrigger, "below=90 above=80 at-once": ErrWouldTrigger,
		"below=95.001": ErrPriceStep, "above=20000": ErrPriceRange, "below=95 hold": ErrFunds, "trail=1": ErrInvalid,
		"below=-1": ErrInvalid, "below=95 profit=110": ErrInvalid, "apart": ErrInvalid,
		"below=95 above=110 profit=99 bracket": ErrWouldTake,
	} {
		r := priced(t, Options{})
		_, err := r.Place(request("sell 11", stop(text)))
		assert.ErrorIs(t, err, want, text)
		assert.Empty(t, r.fates())
	}

	r := priced(t, Options{MaxStopsPerMarket: 1})
	r.place("sell 1", stop("below=95"))
	_, err := r.Place(request("sell 1", stop("below=94")))
	assert.ErrorIs(t, err, ErrTooManyStops)
}

func TestAStopsTradesFireOtherStopsInTheSameStep(t *testing.T) {
	r := priced(t, Options{})
	require.NoError(t, r.SetBook(symbol, levels("1@99 1@98 1@97"), nil))
	r.place("sell 1", stop("below=98"))
	r.place("sell 1", stop("below=99"))
	r.place("sell 1")
	assert.Equal(t, "1 filled 1 for 97, 2 filled 1 for 98, 3 filled 1 for 99", r.fates())
}

func TestAStopKeptApartIsInNoListOfOrders(t *testing.T) {
	r := priced(t, Options{})
	f := r.Subscribe(func(ev *Event) bool { return ev.Order != nil })
	r.place("sell 1", stop("below=95 apart"), func(r *Request) { r.ClientID = "mine" })
	assert.Empty(t, r.CancelAll(""))
	assert.Empty(t, r.Orders(Query{}, nil).Rows)
	assert.Len(t, r.OpenStops(Query{}, nil).Rows, 1)

	r.walk("95")
	assert.Equal(t, []string{
		"placed stop-1: open 0", "triggered stop-1: filled 0", "placed 1: open 0", "traded 1: filled 1",
	}, story(f))
	fired, _ := r.StopByClientID("", "mine")
	child, _ := r.Order(fired.Child)
	assert.Equal(t, []string{"stop-1", "mine", ""}, []string{child.Parent, child.ParentClientID, child.ClientID})
}

func TestATrailingLimitTakesItsPriceFromItsTrigger(t *testing.T) {
	r := priced(t, Options{})
	r.place("sell 1@0", stop("by=5"), func(r *Request) { r.Stop.Offset = decimal.NewNullDecimal(d("-0.5")) })
	r.walk("110 100")
	o, _ := r.Order("1")
	assert.Equal(t, "104.5", o.Limit.String())
}

func (r *rig) oco() List {
	l, err := r.PlaceList(ListRequest{
		ClientID: "pair", Legs: [2]Request{request("sell 2", stop("below=95 hold")), request("sell 2@110")},
	})
	require.NoError(r.t, err)
	return l
}

func TestOneLegCancelsTheOther(t *testing.T) {
	for name, c := range map[string]struct {
		act          func(*rig)
		want, locked string
	}{
		"nothing happens": {func(*rig) {}, "list-1 waiting, 1 waiting, 2 open", "2 0"},
		"the stop fires":  {func(r *rig) { r.walk("95") }, "list-1 filled 2 for 188.1, 1 filled 2 for 188.1, 2 canceled", "0 0"},
		"the limit fills in part": {
			func(r *rig) { require.NoError(t, r.Fill("list-1", d("0.5"))); r.walk("90") },
			"list-1 open 0.5 for 55, 1 canceled, 2 open 0.5 for 55", "1.5 0",
		},
		"one is cancelled": {func(r *rig) { _, _ = r.Cancel("", "2") }, "list-1 canceled, 1 canceled, 2 canceled", "0 0"},
		"one shrinks": {
			func(r *rig) { _, _ = r.Amend(Amendment{ID: "2", Amount: d("1")}); r.walk("95") },
			"list-1 filled 1 for 94.05, 1 filled 1 for 94.05, 2 canceled", "0 0",
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := priced(t, Options{})
			r.oco()
			c.act(r)
			assert.Equal(t, c.want, r.fates())
			assert.Equal(t, c.locked, r.locked())
			l, _ := r.List(0, "pair")
			assert.Equal(t, c.locked != "0 0", l.Open)
			assert.Equal(t, l.Open, len(r.OpenLists(Query{}).Rows) == 1)
			assert.Equal(t, "{95 110 0}", fmt.Sprint(r.Wholes()[0].Trigger))
		})
	}
}

func TestListsThatAreRefused(t *testing.T) {
	r := priced(t, Options{})
	r.oco()
	loss := request("sell 2", stop("below=95 hold"))
	for _, c := range []struct {
		list ListRequest
		want error
	}{
		{ListRequest{ClientID: "pair", Legs: [2]Request{loss, request("sell 2@110")}}, ErrClientID},
		{ListRequest{Legs: [2]Request{loss, request("sell 3@110")}}, ErrInvalid},
		{ListRequest{Legs: [2]Request{loss, request("sell 2")}}, ErrInvalid},
		{ListRequest{Legs: [2]Request{loss, request("sell 2@100")}}, ErrWouldTrigger},
		{ListRequest{Legs: [2]Request{loss, request("sell 2", stop("below=90"))}}, ErrWouldTrigger},
		{ListRequest{Legs: [2]Request{request("sell 9", stop("below=95")), request("sell 9@110")}}, ErrFunds},
	} {
		_, err := r.PlaceList(c.list)
		assert.ErrorIs(t, err, c.want)
	}
	assert.Len(t, r.Ledger(), 2)
}

func TestAFillDisarmsABracket(t *testing.T) {
	r := priced(t, Options{})
	r.place("sell 2", stop("below=95 above=110 profit=110 bracket"))
	require.NoError(t, r.Fill("1", d("0.5")))
	r.walk("90")
	assert.Equal(t, "1 open 0.5 for 55", r.fates())
}

func TestSetPriceMovesTheBookInItsShape(t *testing.T) {
	r := newRig(t, Options{})
	r.place("buy 1@60")
	r.place("buy 1@40")
	r.walk("50")
	assert.Equal(t, "1 filled 1 for 60, 2 open", r.fates())
	s := r.Snapshot(symbol, 0)
	assert.Equal(t, "1@49.5 1@49 1@40 | 1@50.5 1@51", showLevels(s.Bids)+" | "+showLevels(s.Asks))
	assert.Equal(t, "50", r.Stats(symbol).Last.String())

	r.walk("0.02")
	s = r.Snapshot(symbol, 0)
	assert.Equal(t, "1@0.01 | 1@0.03 1@0.04", showLevels(s.Bids)+" | "+showLevels(s.Asks), "levels stay apart, and above zero")

	require.NoError(t, r.SetBook(symbol, nil, nil))
	r.walk("100")
	assert.Equal(t, "99.99", r.Quote(symbol).Bid.Price.String(), "a market with no book gets one")

	assert.ErrorIs(t, r.SetPrice(symbol, d("1.001")), ErrPriceStep)
	assert.ErrorIs(t, r.SetPrice(symbol, d("0")), ErrInvalid)
	assert.ErrorIs(t, r.SetPrice("NO/PE", d("1")), ErrNoMarket)
}

func TestSelfTradeRules(t *testing.T) {
	for rule, want := range map[SelfTrade]string{
		AllowSelfTrade: "1 filled 1 for 100, 2 filled 2 for 201",
		ExpireMaker:    "1 canceled, 2 filled 2 for 202",
		ExpireTaker:    "1 open, 2 canceled",
		ExpireBoth:     "1 canceled, 2 canceled",
	} {
		r := priced(t, Options{})
		r.place("sell 1@100")
		r.place("buy 2@101", func(r *Request) { r.SelfTrade = rule })
		assert.Equal(t, want, r.fates())
	}
}

func TestAFeeInQuoteIsHeldAndPaidOnTop(t *testing.T) {
	r := priced(t, Options{FeeInQuote: true})
	_, err := r.Place(request("buy 10@100"))
	require.ErrorIs(t, err, ErrFunds)
	r.place("buy 5@100")
	assert.Equal(t, "0 501", r.locked())
	require.NoError(t, r.Fill("1", decimal.Zero))
	assert.Equal(t, exchange.Fee{Asset: "BBB", Amount: d("0.500")}, r.AllFills()[0].Fee)
	assert.Equal(t, "15 499.5", fmt.Sprint(r.Balance(Trading, "AAA").Available, " ", r.Balance(Trading, "BBB").Available))
}
