package okx

import (
	"fmt"
	"testing"
	"time"

	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/stretchr/testify/require"
)

const (
	stopLoss   = "ordType=conditional&slTriggerPx=55000&slOrdPx=-1"
	takeProfit = "tpTriggerPx=65000&tpOrdPx=-1"
	verdict    = "HTTP code data.0.sCode"
)

func placeStop(params string) string { return "/trade/order-algo " + item("side=sell&sz=0.01&"+params) }
func stopID(n int) string            { return fmt.Sprint(firstStopID + n) }
func lookupStop(n int) string        { return "/trade/order-algo?algoId=" + stopID(n) }
func cancelStop(n int) string {
	return "/trade/cancel-algos [" + object("instId=BTC-USDT&algoId="+stopID(n)) + "]"
}

func amend(n int, params string) string {
	return "/trade/amend-order " + object("instId=BTC-USDT&ordId="+id(n)+"&"+params)
}

func TestRefusalsOfStops(t *testing.T) {
	r := newRig(t)
	r.expect(placeStop(stopLoss+"&algoClOrdId=a"), verdict, "200 0 0")
	for params, want := range map[string]string{
		stopLoss + "&algoClOrdId=a":                                "200 1 51065",
		stopLoss + "&slTriggerPx=61000":                            "200 1 51280",
		stopLoss + "&side=buy":                                     "200 1 51278",
		stopLoss + "&slTriggerPxType=mark":                         "200 1 51415",
		stopLoss + "&tdMode=cross":                                 "200 1 51010",
		stopLoss + "&sz=100000":                                    "200 1 51008",
		stopLoss + "&ordType=oco":                                  "400 50014 -",
		"ordType=conditional&tpTriggerPx=59000&tpOrdPx=-1":         "200 1 51279",
		"ordType=conditional&side=buy&" + takeProfit:               "200 1 51277",
		"ordType=trigger&triggerPx=1&orderPx=-1&tgtCcy=base_ccy":   "200 1 51281",
		"ordType=move_order_stop&callbackRatio=1":                  "200 1 51257",
		"ordType=move_order_stop&callbackRatio=0.1&activePx=50000": "200 1 51258",
	} {
		r.expect(placeStop(params), verdict, want)
	}
	r.expect("/trade/orders-algo-pending?ordType=conditional,oco", "data.#", "1")
	r.expect("/trade/orders-algo-pending", "HTTP code", "400 50014")
	r.expect("/trade/orders-algo-history?ordType=oco", "HTTP code", "400 50015")
}

func TestAStopIsNotAnOrder(t *testing.T) {
	r := newRig(t)
	r.send(placeStop(stopLoss + "&" + takeProfit))
	r.expect(lookupStop(1), "data.0.state data.0.slTriggerPx data.0.tpTriggerPx", "live 55000 ")
	r.expect("/trade/orders-pending", "data.#", "0")
	r.expect("/trade/order?instId=BTC-USDT&ordId="+stopID(1), "code", "51603")
	r.expect("/trade/amend-algos "+object("instId=BTC-USDT&newSlTriggerPx=56000&algoId="+stopID(1)), verdict, "200 0 0")

	require.NoError(t, r.Engine.SetPrice("BTC/USDT", d("55500")))
	r.expect(lookupStop(1), "data.0.state data.0.actualSide data.0.ordIdList", "effective sl "+ids(1))
	r.expect(lookup(1), "data.0.state data.0.algoId data.0.source", "filled "+stopID(1)+" 7")
	r.expect("/trade/orders-algo-history?ordType=conditional&state=effective", "data.#", "1")
	r.expect(cancelStop(1), verdict, "200 1 51416")
	r.expect(cancelStop(9), verdict, "200 1 51400")
}

func TestAmending(t *testing.T) {
	r := newRig(t)
	r.send(place(rests + "&ordType=post_only"))
	require.NoError(t, r.Engine.Fill(id(1), d("0.004")))
	r.expect(amend(1, "reqId=r"), verdict, "200 1 51500")
	r.expect(amend(1, "newPx=61000"), verdict, "200 1 51511")
	r.expect(amend(1, "newPx=50001"), verdict, "200 1 50036", "expTime", at(-time.Second))
	twice := object("instId=BTC-USDT&newPx=50001&ordId=" + id(1))
	r.expect("/trade/amend-batch-orders ["+twice+","+twice+"]", "code", "51512")

	require.NoError(t, r.Inject(front.Fault{Kind: front.LagLookups, On: front.Amendments, Delay: time.Hour}))
	r.expect(amend(1, "newPx=50002&reqId=r"), "code data.0.reqId", "0 r")
	r.expect(lookup(1), "data.0.px", "50000")
	r.Heal()
	r.expect(lookup(1), "data.0.px", "50002")

	r.expect(amend(1, "newSz=0.004"), verdict, "200 0 0")
	r.expect(lookup(1), "data.0.state", "filled")
	r.expect(amend(1, "newSz=1"), verdict, "200 1 51503")
}
