package binance

import (
	"testing"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestOrderTypesOnAThinBook(t *testing.T) {
	const limit = "side=BUY&type=LIMIT&quantity=3&price=100&timeInForce="
	for params, want := range map[string]string{
		limit + "GTC":                                    "PARTIALLY_FILLED LIMIT 3.00000000 2.00000000 [0.00200000] [BTC]",
		limit + "IOC":                                    "EXPIRED LIMIT 3.00000000 2.00000000 [0.00200000] [BTC]",
		limit + "FOK":                                    "EXPIRED LIMIT 3.00000000 0.00000000 [] []",
		limit + "GTC&newOrderRespType=RESULT":            "PARTIALLY_FILLED LIMIT 3.00000000 2.00000000 - -",
		limit + "GTC&newOrderRespType=ACK":               "- - - - - -",
		"side=BUY&type=MARKET&quantity=3":                "EXPIRED MARKET 3.00000000 2.00000000 [0.00200000] [BTC]",
		"side=BUY&type=MARKET&quoteOrderQty=50":          "FILLED MARKET 0.50000000 0.50000000 [0.00050000] [BTC]",
		"side=SELL&type=MARKET&quoteOrderQty=45":         "FILLED MARKET 0.50000000 0.50000000 [0.04500000] [USDT]",
		"side=BUY&type=LIMIT_MAKER&quantity=1&price=9.5": "- - - - - -",
	} {
		r := newRig(t)
		require.NoError(t, r.Engine.SetBook("BTC/USDT",
			[]exchange.Level{{Price: d("90"), Amount: d("2")}}, []exchange.Level{{Price: d("100"), Amount: d("2")}}))
		r.expect(post+params, "orderId status type origQty executedQty fills.*.commission fills.*.commissionAsset",
			"40000000001 "+want)
	}
}

func TestClientIDIsUniqueAmongOpenOrdersOnly(t *testing.T) {
	r := newRig(t)
	const mine = "&newClientOrderId=mine"
	r.expect(rests+mine, "clientOrderId", "mine")
	r.expect(fills+mine, "code msg", "-2010 Duplicate order sent.")
	r.expect(cancel+"origClientOrderId=mine&newClientOrderId=undo", "status origClientOrderId clientOrderId",
		"CANCELED mine undo")
	r.expect(lookup+"origClientOrderId=mine", "orderId clientOrderId status", "40000000001 mine CANCELED")
	r.expect(cancel+"origClientOrderId=mine", "code", "-2011")
	r.expect(fills+mine, "status", "FILLED")
	r.expect(lookup+"origClientOrderId=mine", "orderId", "40000000002")
	r.expect(lookup+"origClientOrderId=other&orderId=40000000002", "code", "-2039")
	r.expect("GET /api/v3/order?symbol=ETHUSDT&orderId=40000000002", "code", "-2013")
}

func TestCancelReplaceIsNotAtomic(t *testing.T) {
	const replace = "POST /api/v3/order/cancelReplace?symbol=BTCUSDT&side=BUY&type=LIMIT_MAKER&quantity=1&"
	for _, c := range []struct {
		params, want string
		open         string
	}{
		{"price=5&cancelOrderId=40000000001&cancelReplaceMode=STOP_ON_FAILURE", "200 - - -", "[40000000002]"},
		{"price=5&cancelOrderId=1&cancelReplaceMode=STOP_ON_FAILURE", "400 -2022 FAILURE NOT_ATTEMPTED", "[40000000001]"},
		{"price=5&cancelOrderId=1&cancelReplaceMode=ALLOW_FAILURE", "409 -2021 FAILURE SUCCESS", "[40000000001 40000000002]"},
		{"price=61000&cancelOrderId=40000000001&cancelReplaceMode=STOP_ON_FAILURE", "409 -2021 SUCCESS FAILURE", "[]"},
		{"price=5.001&cancelOrderId=40000000001&cancelReplaceMode=STOP_ON_FAILURE", "400 -1013 - -", "[40000000001]"},
	} {
		r := newRig(t)
		r.send(rests)
		r.expect(replace+c.params, "HTTP code data.cancelResult data.newOrderResult", c.want)
		r.expect("GET /api/v3/openOrders", "*.orderId", c.open)
	}
}

func TestHistoryPages(t *testing.T) {
	r := newRig(t)
	r.send(rests)
	for hour := 1; hour <= 4; hour++ {
		r.SetSkew(time.Duration(hour) * time.Hour)
		r.send(fills)
	}
	r.send(cancel + "orderId=40000000001")
	secondFill := r.show("GET /api/v3/myTrades?symbol=BTCUSDT", "1.id")
	const orders, trades = "GET /api/v3/allOrders?symbol=BTCUSDT&limit=2&", "GET /api/v3/myTrades?symbol=BTCUSDT&limit=2&"
	for line, want := range map[string]string{
		orders:                         "[40000000004 40000000005]",
		orders + "orderId=0":           "[40000000001 40000000002]",
		orders + "orderId=40000000003": "[40000000003 40000000004]",
		orders + "orderId=40000000006": "[]",
		// With a time the id is ignored, and it is the last change that counts.
		orders + "orderId=40000000005&startTime=" + at(4*time.Hour): "[40000000001 40000000005]",
		orders + "endTime=" + at(3*time.Hour):                       "[40000000003 40000000004]",
		trades:                                                      "[40000000004 40000000005]",
		trades + "fromId=" + secondFill:                             "[40000000003 40000000004]",
		trades + "orderId=40000000003":                              "[40000000003]",
		trades + "startTime=1":                                      "[40000000002 40000000003]",
		trades + "startTime=" + at(-23*time.Hour) + "&endTime=" + at(time.Hour): "[40000000002]",
	} {
		r.expect(line, "*.orderId", want)
	}

	r.SetSkew(91 * 24 * time.Hour)
	r.expect(lookup+"orderId=40000000001", "code", "-2026")
	r.expect(orders+"orderId=0", "*.orderId", "[40000000002 40000000003]")
}

func TestLagHidesAnOrderFromReadsButNotFromWrites(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.Inject(front.Fault{Kind: front.LagLookups, Times: 2, Delay: time.Hour}))
	r.expect(fills, "fills.#", "1")
	r.send(rests + "&newClientOrderId=mine")
	r.expect(lookup+"orderId=40000000001", "code", "-2013")
	r.expect(lookup+"origClientOrderId=mine", "code", "-2013")
	counts := func() (all []string) {
		for _, list := range []string{"openOrders", "allOrders", "myTrades"} {
			all = append(all, r.show("GET /api/v3/"+list+"?symbol=BTCUSDT", "#"))
		}
		return all
	}
	assert.Equal(t, []string{"0", "0", "0"}, counts())
	r.expect(cancel+"origClientOrderId=mine", "status", "CANCELED")
	r.Heal()
	assert.Equal(t, []string{"0", "2", "1"}, counts())
}
