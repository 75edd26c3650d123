package engine

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const symbol = "AAA/BBB"

var (
	d    = decimal.RequireFromString
	noon = time.Date(2026, 3, 4, 12, 0, 0, 0, time.UTC)
)

// rig is a market with bids at 99 and 98 and asks at 101 and 102, each for 1, and an account of 10 AAA, 1000 BBB and
// 1 FEE. Makers pay 0.1 % and takers 0.2 %.
type rig struct {
	*Engine
	t    require.TestingT
	time time.Time
}

func newRig(t require.TestingT, opts Options) *rig {
	r := &rig{t: t, time: noon}
	r.Engine = New(opts, func() time.Time { return r.time })
	r.AddAsset(Asset{Name: "BBB", Decimals: 2, Networks: []Network{{Name: "CHAIN", Fee: d("1"), MinAmount: d("5")}}})
	require.NoError(t, r.AddMarket(exchange.Market{
		Symbol: symbol, PriceStep: d("0.01"), AmountStep: d("0.001"), MinAmount: d("0.01"), MaxAmount: d("500"),
		MaxPrice: d("10000"), MakerFee: decimal.NewNullDecimal(d("0.001")), TakerFee: decimal.NewNullDecimal(d("0.002")),
	}))
	require.NoError(t, r.SetBook(symbol, levels("1@98 1@99"), levels("1@102 1@101")))
	for name, amount := range map[string]string{"AAA": "10", "BBB": "1000", "FEE": "1"} {
		require.NoError(t, r.SetBalance(Trading, name, d(amount)))
	}
	return r
}

func levels(text string) (all []exchange.Level) {
	for l := range strings.FieldsSeq(text) {
		amount, price, _ := strings.Cut(l, "@")
		all = append(all, exchange.Level{Price: d(price), Amount: d(amount)})
	}
	return all
}

// request reads "buy 2@101", "sell 2" (at market) or "buy $50" (at market, by quote amount).
func request(text string, changes ...func(*Request)) Request {
	side, size, _ := strings.Cut(text, " ")
	r := Request{OrderRequest: exchange.OrderRequest{Symbol: symbol, Side: exchange.Side(side), Type: exchange.MarketOrder}}
	if amount, price, limit := strings.Cut(size, "@"); limit {
		r.Type, r.Amount, r.Price = exchange.LimitOrder, d(amount), d(price)
	} else if money, byQuote := strings.CutPrefix(size, "$"); byQuote {
		r.QuoteAmount = d(money)
	} else {
		r.Amount = d(size)
	}
	for _, change := range changes {
		change(&r)
	}
	return r
}

func (r *rig) place(text string, changes ...func(*Request)) Order {
	o, err := r.Place(request(text, changes...))
	require.NoError(r.t, err)
	return o
}

func (r *rig) order(id string) Order {
	o, ok := r.Order(id)
	require.True(r.t, ok)
	return o
}

func (r *rig) holds(name string) string {
	b := r.Balance(Trading, name)
	return b.Available.String() + "+" + b.Locked.String()
}

func ioc(r *Request)      { r.TimeInForce = exchange.IOC }
func fok(r *Request)      { r.TimeInForce = exchange.FOK }
func postOnly(r *Request) { r.PostOnly = true }
func shrink(r *Request)   { r.Shrink = true }

func flatFee(amount, asset string) func(*Request) {
	return func(r *Request) { r.FlatFee = exchange.Fee{Asset: asset, Amount: d(amount)} }
}

func worst(price string) func(*Request) { return func(r *Request) { r.Price = d(price) } }

func TestOrdersEndAsTheirTermsSay(t *testing.T) {
	for name, c := range map[string]struct {
		request  Request
		outcome  string // status, filled and cost
		end      End
		aaa, bbb string // available+locked
	}{
		"limit rests":               {request("buy 2@90"), "open 0 0", NotShort, "10+0", "820+180"},
		"limit gets the best price": {request("buy 1@150"), "filled 1 101", NotShort, "10.998+0", "899+0"},
		"limit fills and rests":     {request("buy 3@101.5"), "open 1 101", NotShort, "10.998+0", "696+203"},
		"sell pays in quote":        {request("sell 3@98"), "open 2 197", NotShort, "7+1", "1196.606+0"},
		"ioc drops its rest":        {request("buy 3@101", ioc), "canceled 1 101", NoMatch, "10.998+0", "899+0"},
		"fok fills whole":           {request("buy 2@102", fok), "filled 2 203", NotShort, "11.996+0", "797+0"},
		"fok or nothing":            {request("buy 2@101", fok), "canceled 0 0", NoMatch, "10+0", "1000+0"},
		"post-only rests":           {request("sell 1@99.01", postOnly), "open 0 0", NotShort, "9+1", "1000+0"},
		"post-only would take":      {request("sell 1@99", postOnly), "canceled 0 0", WouldTake, "10+0", "1000+0"},
		"market by base":            {request("buy 1.5"), "filled 1.5 152", NotShort, "11.497+0", "848+0"},
		"market leaves quote dust":  {request("buy $150"), "filled 1.48 149.96", NotShort, "11.47704+0", "850.04+0"},
		"market sell by quote":      {request("sell $148"), "filled 1.5 148", NotShort, "8.5+0", "1147.704+0"},
		"market empties the book":   {request("sell 5"), "canceled 2 197", NoMatch, "8+0", "1196.606+0"},
		"market within its worst":   {request("buy 2", worst("102")), "filled 2 203", NotShort, "11.996+0", "797+0"},
		"market shrinks to funds": {
			request("buy 2", shrink, flatFee("848", "BBB")), "filled 1.5 152", NoFunds, "11.5+0", "212+0",
		},
		"unfunded is kept": {
			request("sell 11@200", func(r *Request) { r.KeepUnfunded = true }), "rejected 0 0", NoFunds, "10+0", "1000+0",
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, Options{})
			o, err := r.Place(c.request)
			require.NoError(t, err)
			assert.Equal(t, c.outcome, fmt.Sprint(o.Status, " ", o.Filled, o.Cost))
			assert.Equal(t, c.end, o.End)
			assert.Equal(t, []string{c.aaa, c.bbb}, []string{r.holds("AAA"), r.holds("BBB")})
		})
	}
}

func TestRefusedOrdersLeaveNoTrace(t *testing.T) {
	for name, c := range map[string]struct {
		request Request
		want    error
	}{
		"unknown market":    {request("buy 1@90", func(r *Request) { r.Symbol = "NO/NE" }), ErrNoMarket},
		"no side":           {request(" 1@90"), ErrInvalid},
		"negative":          {request("buy -1@90"), ErrInvalid},
		"absurd":            {request("buy 1@90", func(r *Request) { r.Price = decimal.New(1, 999999999) }), ErrInvalid},
		"absurd zero":       {request("buy 1@90", func(r *Request) { r.Amount = decimal.New(0, -999999999) }), ErrInvalid},
		"no price":          {request("buy 1@0"), ErrPriceRange},
		"price too high":    {request("sell 1@10001"), ErrPriceRange},
		"price off step":    {request("buy 1@90.001"), ErrPriceStep},
		"amount off step":   {request("buy 1.0001@90"), ErrAmountStep},
		"amount too small":  {request("buy 0.009@90"), ErrAmountSmall},
		"quote too small":   {request("buy $0.5"), ErrAmountSmall},
		"amount too large":  {request("buy 501@1"), ErrAmountLarge},
		"quote funds":       {request("buy 20@90"), ErrFunds},
		"base funds":        {request("sell 11"), ErrFunds},
		"fee funds":         {request("buy 1@90", flatFee("2", "FEE")), ErrFunds},
		"fee on top":        {request("sell 10@200", flatFee("0.1", "AAA")), ErrFunds},
		"nothing to shrink": {request("buy 1", shrink, flatFee("1000", "BBB")), ErrFunds},
		"beyond its worst":  {request("buy 2", worst("101")), ErrWorstPrice},
		"would take":        {request("buy 1@101", postOnly, func(r *Request) { r.RefuseTaker = true }), ErrWouldTake},
		"late":              {request("buy 1@90", func(r *Request) { r.Deadline = noon.Add(-1) }), ErrDeadline},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, Options{})
			balances := r.Balances(Trading)
			_, err := r.Place(c.request)
			require.ErrorIs(t, err, c.want)
			assert.Empty(t, r.Ledger())
			assert.Equal(t, balances, r.Balances(Trading))
		})
	}
}

func TestPriceThenTimePriority(t *testing.T) {
	r := newRig(t, Options{})
	behindOthers := r.place("buy 1@99")
	first, second, best := r.place("buy 1@99.5"), r.place("buy 1@99.5"), r.place("buy 1@100")
	filled := func() (all []string) {
		for _, o := range []Order{best, first, second, behindOthers} {
			all = append(all, r.order(o.ID).Filled.String())
		}
		return all
	}

	assert.Equal(t, "149.75", r.place("sell 1.5@90").Cost.String())
	assert.Equal(t, []string{"1", "0.5", "0", "0"}, filled())
	r.place("sell 1@90") // a partial fill keeps its place
	assert.Equal(t, []string{"1", "1", "0.5", "0"}, filled())
	r.place("sell 1.75@90") // the other trader was at 99 before
	assert.Equal(t, []string{"1", "1", "1", "0.25"}, filled())
}

func TestSetBookTradesWithCrossedOrdersAndKeepsTheRest(t *testing.T) {
	r := newRig(t, Options{})
	crossed, kept := r.place("buy 1@95"), r.place("buy 1@80")
	require.NoError(t, r.SetBook(symbol, levels("2@80"), levels("3@90")))

	assert.Equal(t, "95", r.order(crossed.ID).Cost.String())
	assert.Equal(t, "0.001", r.order(crossed.ID).Fee.Amount.String(), "the maker's rate")
	assert.Equal(t, exchange.Open, r.order(kept.ID).Status)
	bids, asks := r.Book(symbol, 0)
	assert.Equal(t, "[{80 3 2}] [{90 2 1}]", fmt.Sprint(bids, asks))
}

func TestFlatFeeIsReservedThenChargedProRata(t *testing.T) {
	r := newRig(t, Options{WholeUnits: true})
	o := r.place("buy 3@90", flatFee("0.01", "FEE"))
	assert.Equal(t, "0.99+0.01", r.holds("FEE"))

	require.NoError(t, r.Fill(o.ID, d("1")))
	assert.Equal(t, "0.99+0.00666667", r.holds("FEE"))
	assert.Equal(t, "11+0", r.holds("AAA"), "no rate on top")

	_, err := r.Cancel("", o.ID)
	require.NoError(t, err)
	assert.Equal(t, "0.99666667+0", r.holds("FEE"))
}

func TestWholeUnitsCutCostsAndDropDust(t *testing.T) {
	r := newRig(t, Options{WholeUnits: true})
	o := r.place("buy 1@3.33")
	require.NoError(t, r.Fill(o.ID, d("0.998")))
	o = r.order(o.ID)
	assert.Equal(t, "filled 0.998 3.32", fmt.Sprint(o.Status, " ", o.Filled, o.Cost))
	assert.Equal(t, "996.68+0", r.holds("BBB"))
}

func TestIDs(t *testing.T) {
	r := newRig(t, Options{})
	named := func(r *Request) { r.ID, r.Data = "hash", 7 }
	labelled := func(r *Request) { r.ClientID, r.UniqueClientID = "mine", true }

	r.place("buy 1@101", named)
	assert.Equal(t, 7, r.order("hash").Data)
	_, err := r.Place(request("buy 1@90", named))
	require.ErrorIs(t, err, ErrDuplicateID, "even after it filled")

	r.place("buy 1@90", labelled)
	_, err = r.Place(request("buy 1@90", labelled))
	require.ErrorIs(t, err, ErrClientID)
	r.CancelAll(symbol)
	again := r.place("buy 1@90", labelled)
	found, _ := r.OrderByClientID(symbol, "mine")
	assert.Equal(t, again.ID, found.ID, "the newest")
	_, ok := r.OrderByClientID(symbol, "")
	assert.False(t, ok)
}

func TestCapCountsOpenOrdersOnly(t *testing.T) {
	r := newRig(t, Options{MaxOpenPerMarket: 1})
	o := r.place("buy 1@90")
	_, err := r.Place(request("buy 1@90"))
	require.ErrorIs(t, err, ErrTooMany)
	require.NoError(t, r.Fill(o.ID, decimal.Zero))
	r.place("buy 1@90")

	ended, err := r.Cancel(symbol, o.ID)
	require.ErrorIs(t, err, ErrClosed)
	assert.Equal(t, exchange.Filled, ended.Status)
}

func TestOrdersExpireInTurn(t *testing.T) {
	r := newRig(t, Options{})
	for _, hours := range []time.Duration{2, 1} {
		r.place("buy 1@90", func(r *Request) { r.Expires = noon.Add(hours * time.Hour) })
	}
	r.time = noon.Add(time.Hour)
	assert.Equal(t, "910+90", r.holds("BBB"))
	r.time = noon.Add(3 * time.Hour)
	assert.Equal(t, "1000+0", r.holds("BBB"))
	assert.Equal(t, Expired, r.order("1").End)
	assert.Equal(t, noon.Add(2*time.Hour), r.order("1").Updated)
}

func TestLagHidesAnOrderFromAllButTheLedger(t *testing.T) {
	r := newRig(t, Options{})
	o := r.place("buy 2@101", func(r *Request) { r.Lag, r.ClientID = time.Hour, "mine" })
	seen := func() []bool {
		_, byID := r.Order(o.ID)
		_, byClientID := r.OrderByClientID("", "mine")
		return []bool{
			byID, byClientID, len(r.Orders(Query{}, nil).Rows) > 0, len(r.OpenOrders(Query{}, nil).Rows) > 0,
			len(r.Fills(Query{}, nil).Rows) > 0,
		}
	}
	assert.NotContains(t, seen(), true)
	assert.Len(t, r.Ledger(), 1)
	r.time = noon.Add(time.Hour)
	assert.NotContains(t, seen(), false)
}

func BenchmarkPlaceAndLookUp(b *testing.B) {
	r := newRig(b, Options{})
	require.NoError(b, r.SetBalance(Trading, "BBB", d("1e15")))
	order := request("buy 1@90")
	for b.Loop() {
		o, err := r.Place(order)
		require.NoError(b, err)
		r.Order(o.ID)
		r.OpenOrders(Query{Newest: true, Limit: 10}, nil)
	}
}
