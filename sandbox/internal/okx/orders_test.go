package okx

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	rests = "ordType=limit&sz=0.01&px=50000"
	fills = "ordType=limit&sz=0.01&px=61000"
)

func item(params string) string  { return object("instId=BTC-USDT&tdMode=cash&side=buy&" + params) }
func place(params string) string { return "/trade/order " + item(params) }
func id(n int) string            { return fmt.Sprint(firstOrderID + n) }
func lookup(n int) string        { return "/trade/order?instId=BTC-USDT&ordId=" + id(n) }
func cancel(n int) string        { return "/trade/cancel-order " + object("instId=BTC-USDT&ordId="+id(n)) }

func placeAll(params ...string) string {
	return "/trade/batch-orders [" + strings.Join(front.Map(params, item), ",") + "]"
}

func cancelAll(params ...string) string {
	items := front.Map(params, func(p string) string { return object("instId=BTC-USDT&" + p) })
	return "/trade/cancel-batch-orders [" + strings.Join(items, ",") + "]"
}

func ids(ns ...int) string { return fmt.Sprint(front.Map(ns, id)) }

func TestRefusalsLeaveNoOrder(t *testing.T) {
	r := newRig(t)
	for _, c := range [][2]string{
		{"/trade/order ", "400 50000 -"},
		{"/trade/order {", "400 50002 -"},
		{"/trade/order [" + item(rests) + "]", "400 50002 -"},
		{"/trade/batch-orders " + item(rests), "400 50002 -"},
		{placeAll(slices.Repeat([]string{rests}, 21)...), "400 50025 -"},
		{placeAll(rests, "ordType=limit&sz=1"), "400 50014 -"},
		{place(rests + "&sz=1e-2"), "400 51000 -"},
		{place(rests + "&clOrdId=a-b"), "400 51000 -"},
		{place(rests + "&px=50000.001"), "200 1 51000"},
		{place(rests + "&instId=NOPE-USDT"), "200 1 51001"},
		{place(rests + "&sz=1000"), "200 1 51008"},
		{place(rests + "&tdMode=cross"), "200 1 51010"},
		{place(rests + "&sz=0.00001"), "200 1 51020"},
		{place(rests + "&sz=0.010001"), "200 1 51121"},
		{cancel(1), "200 1 51400"},
		{"/trade/cancel-order " + object("instId=BTC-USDT"), "200 1 51003"},
		{lookup(1), "200 51603 -"},
		{"/trade/orders-history", "400 50014 -"},
		{"/trade/orders-pending?limit=101", "400 51000 -"},
	} {
		r.expect(c[0], "HTTP code data.0.sCode", c[1])
	}
	assert.Empty(t, r.Engine.Ledger())
}

func TestBatchIsNotAtomic(t *testing.T) {
	r := newRig(t)
	r.expect(placeAll(rests+"&clOrdId=a", fills+"&clOrdId=a", fills), "code data.*.sCode data.*.ordId",
		"2 [0 51016 0] "+fmt.Sprint([]string{id(1), "", id(2)}))
	r.expect(cancelAll("clOrdId=a", "ordId="+id(2)), "code data.*.sCode", "2 [0 51400]")
	r.expect(place(fills+"&clOrdId=a"), "code", "0")
	r.expect("/trade/order?instId=BTC-USDT&clOrdId=a", "data.0.ordId", id(3))
	r.expect(lookup(1)+"&clOrdId=other", "data.0.state", "canceled")
}

func TestOrderTypesOnAThinBook(t *testing.T) {
	for params, want := range map[string]string{
		"ordType=limit&sz=3&px=100&tgtCcy=quote_ccy": "partially_filled 3  2 100 -0.002 BTC",
		"ordType=ioc&sz=3&px=100":                    "canceled 3  2 100 -0.002 BTC",
		"ordType=fok&sz=3&px=100":                    "canceled 3  0  0 BTC",
		"ordType=post_only&sz=3&px=100":              "canceled 3  0  0 BTC",
		"ordType=market&sz=1":                        "filled 1 quote_ccy 0.01 100 -0.00001 BTC",
		"ordType=market&sz=1&tgtCcy=base_ccy":        "filled 1 base_ccy 1 100 -0.001 BTC",
		"ordType=market&sz=1&side=sell":              "filled 1 base_ccy 1 90 -0.09 USDT",
		"ordType=market&sz=3&tgtCcy=base_ccy":        "canceled 3 base_ccy 2 100 -0.002 BTC",
	} {
		r := newRig(t)
		require.NoError(t, r.Engine.SetBook("BTC/USDT",
			[]exchange.Level{{Price: d("90"), Amount: d("2")}}, []exchange.Level{{Price: d("100"), Amount: d("2")}}))
		r.expect(place(params), "data.0.sCode data.0.state", "0 -")
		r.expect(lookup(1),
			"data.0.state data.0.sz data.0.tgtCcy data.0.accFillSz data.0.avgPx data.0.fee data.0.feeCcy", want)
	}
}

func TestMarketOrderShrinksUnlessThatIsBanned(t *testing.T) {
	for banAmend, want := range map[string]string{"true": "51603 - -", `"true"`: "0 filled 0.5", "false": "0 filled 0.5"} {
		r := newRig(t)
		require.NoError(t, r.Engine.SetBalance(engine.Trading, "BTC", d("0.5")))
		r.send(strings.Replace(place("ordType=market&sz=2&side=sell"), "{", `{"banAmend":`+banAmend+",", 1))
		r.expect(lookup(1), "code data.0.state data.0.sz", want)
	}
}

func TestExpTimeIsJudgedWhenTheOrderLands(t *testing.T) {
	r := newRig(t)
	r.expect(placeAll(rests, rests), "code data.*.sCode", "1 [50036 50036]", "expTime", at(-time.Millisecond))
	for i, wait := range []time.Duration{5001 * time.Millisecond, 5 * time.Second} {
		r.SetSkew(0)
		require.NoError(t, r.Inject(front.Fault{Kind: front.LateRequest, On: front.Placements, Delay: time.Hour}))
		require.Equal(t, 504, r.send(place(rests), "expTime", at(5*time.Second)).Code)
		r.SetSkew(wait)
		r.Heal()
		assert.Len(t, r.Engine.Ledger(), i, wait)
	}
}

func TestCancelIsOnlyAcknowledged(t *testing.T) {
	r := newRig(t)
	r.send(placeAll(rests, rests))
	require.NoError(t, r.Inject(front.Fault{Kind: front.LagLookups, On: front.Cancels, Times: -1, Delay: time.Hour}))
	r.expect(cancel(1), "data.0.sCode", "0")
	r.expect(cancel(2), "data.0.sCode", "0")
	r.expect(cancel(1), "data.0.sCode", "51410")
	r.expect(lookup(1), "data.0.state", "live")
	require.NoError(t, r.Engine.Fill(id(2), d("0")))
	r.Heal()
	r.expect("/trade/orders-history?instType=SPOT", "data.*.state", "[filled canceled]")
	r.expect(cancel(1), "data.0.sCode", "51400")
}

func TestEndedOrdersVanish(t *testing.T) {
	r := newRig(t)
	r.send(placeAll(rests, fills, rests))
	r.send(cancel(1))
	for _, c := range []struct {
		age                            time.Duration
		lookup, history, archive, fill string
	}{
		{keepUnfilled - time.Millisecond, "0", ids(2, 1), ids(2), "1 1"},
		{keepUnfilled, "51603", ids(2), ids(2), "1 1"},
		{engine.Week, "51603", ids(), ids(2), "0 1"},
		{threeMonths, "51603", ids(), ids(), "0 0"},
	} {
		r.SetSkew(c.age)
		r.expect(lookup(1), "code", c.lookup)
		r.expect("/trade/orders-history?instType=SPOT", "data.*.ordId", c.history)
		r.expect("/trade/orders-history-archive?instType=SPOT", "data.*.ordId", c.archive)
		r.expect("/trade/fills", "data.#", c.fill[:1])
		r.expect("/trade/fills-history?instType=SPOT", "data.#", c.fill[2:])
		r.expect(lookup(3), "data.0.state", "live")
	}
}

func TestListsPageNewestFirst(t *testing.T) {
	r := newRig(t)
	for second := range 5 {
		r.SetSkew(time.Duration(second+1) * time.Second)
		r.send(place(fills))
	}
	const orders, trades = "/trade/orders-history?instType=SPOT&limit=2&", "/trade/fills-history?instType=SPOT&limit=2&"
	second, fourth := at(2*time.Second), at(4*time.Second)
	for _, c := range [][2]string{
		{orders, ids(5, 4)},
		{orders + "after=" + id(4), ids(3, 2)},
		{orders + "after=" + id(1), ids()},
		{orders + "after=7", ids()},
		{orders + "before=" + id(1), ids(3, 2)},
		{orders + "before=" + id(1) + "&after=" + id(5), ids(4, 3)},
		{orders + "begin=" + second, ids(3, 2)},
		{orders + "begin=" + second + "&end=" + fourth, ids(4, 3)},
		{orders + "begin=" + second + "&end=" + fourth + "&after=" + id(3), ids(2)},
		{orders + "state=canceled", ids()},
		{orders + "ordType=ioc,market", ids()},
		{orders + "instId=ETH-USDT", ids()},
		{trades + "begin=" + second, ids(5, 4)},
		{trades + fmt.Sprint("after=", firstBillID+3), ids(2, 1)},
		{trades + "ordId=" + id(3), ids(3)},
	} {
		r.expect(c[0], "data.*.ordId", c[1])
	}
}

func TestLagHidesAnOrderFromReadsButNotFromWrites(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.Inject(front.Fault{Kind: front.LagLookups, Delay: time.Hour}))
	r.send(placeAll(fills, rests, rests+"&clOrdId=a"))
	r.expect(lookup(1), "code", "51603")
	r.expect("/trade/order?instId=BTC-USDT&clOrdId=a", "code", "51603")
	r.expect("/trade/cancel-order "+object("instId=BTC-USDT&clOrdId=a"), "data.0.sCode", "0")
	for _, want := range []string{"0", "1"} {
		for _, list := range []string{"orders-pending", "orders-history-archive", "fills-history"} {
			r.expect("/trade/"+list+"?instType=SPOT", "data.#", want)
		}
		r.Heal()
	}
}
