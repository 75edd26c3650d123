package binance

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/fronttest"
)

const (
	first     = "orderId=40000000001"
	stopLimit = post + "side=SELL&type=STOP_LOSS_LIMIT&timeInForce=GTC&quantity=1&price=54000&stopPrice=55000"
	anyOCO    = "POST /api/v3/orderList/oco?symbol=BTCUSDT&quantity=1&"
	sellOCO   = anyOCO + "side=SELL&aboveType=LIMIT_MAKER&abovePrice=65000&belowType=STOP_LOSS&belowStopPrice=55000"
	amend     = "PUT /api/v3/order/amend/keepPriority?symbol=BTCUSDT&" + first + "&"
)

func (r rig) move(price string) { require.NoError(r.t, r.Engine.SetPrice("BTC/USDT", d(price))) }

func TestAStopHoldsItsFundsAndKeepsItsIDAndType(t *testing.T) {
	r := newRig(t)
	r.expect(stopLimit, "orderId status", "40000000001 -")
	const shown = "status type stopPrice isWorking workingTime"
	r.expect(lookup+first, shown, "NEW STOP_LOSS_LIMIT 55000.00000000 false -1")
	r.expect("GET /api/v3/account", "balances.0.asset balances.0.locked", "BTC 1.00000000")
	r.SetSkew(time.Minute)
	r.move("53000")
	r.expect(lookup+first, shown, "NEW STOP_LOSS_LIMIT 55000.00000000 true "+at(time.Minute))
}

func TestAStopPriceOnlyStartsTheTrailing(t *testing.T) {
	r := newRig(t)
	r.send(post + "side=SELL&type=TAKE_PROFIT&quantity=0.01&stopPrice=70000&trailingDelta=100")
	for _, step := range [][2]string{{"50000", "NEW 100 -1"}, {"70000", "NEW 100 " + at(0)}, {"69300", "FILLED 100 " + at(0)}} {
		r.move(step[0])
		r.expect(lookup+first, "status trailingDelta trailingTime", step[1])
	}
}

func TestAnOCOsLegsMustFit(t *testing.T) {
	r := newRig(t)
	for params, want := range map[string]string{
		"side=SELL&aboveType=LIMIT&belowType=STOP_LOSS":                                         "-1158",
		"side=SELL&aboveType=LIMIT_MAKER&belowType=LIMIT_MAKER":                                 "-1168",
		"side=SELL&aboveType=TAKE_PROFIT&belowType=LIMIT_MAKER":                                 "-1166",
		"side=BUY&aboveType=LIMIT_MAKER&belowType=TAKE_PROFIT":                                  "-1165",
		"side=SELL&aboveType=STOP_LOSS&belowType=STOP_LOSS":                                     "-1197",
		"side=BUY&aboveType=TAKE_PROFIT&belowType=TAKE_PROFIT":                                  "-1198",
		"side=SELL&aboveType=LIMIT_MAKER&belowType=STOP_LOSS&belowStopPrice=5":                  "-1102",
		"side=SELL&aboveType=LIMIT_MAKER&belowType=STOP_LOSS&belowStopPrice=5&abovePrice=50000": "-2010",
	} {
		r.expect(anyOCO+params, "code", want)
	}
	require.Empty(t, r.Engine.Ledger())
}

func TestAFillOfOneLegExpiresTheOther(t *testing.T) {
	r := rig{fronttest.Site(t, Provider(), fronttest.Noon, true), t}
	require.Equal(t, "2", r.send(sellOCO+"&listClientOrderId=mine").Header().Get("X-MBX-ORDER-COUNT-10S"))
	require.NoError(t, r.Engine.Fill("40000000002", d("0.1")))
	r.expect(lookup+first, "orderListId status expiryReason", "1 EXPIRED OCO_TRIGGER")
	r.expect("GET /api/v3/myTrades?symbol=BTCUSDT", "*.orderListId", "[1]")
	r.expect("GET /api/v3/openOrderList", "*.listClientOrderId", "[mine]")

	const cancelList = "DELETE /api/v3/orderList?symbol=BTCUSDT&listClientOrderId=mine"
	r.expect(cancelList, "listOrderStatus orders.# orderReports.*.orderId", "ALL_DONE 2 [40000000002]")
	r.expect(cancelList, "code", "-2011")
	r.expect("GET /api/v3/orderList?origClientOrderId=mine", "listStatusType orderReports", "ALL_DONE -")
	r.expect("GET /api/v3/allOrderList?fromId=1", "*.orderListId", "[1]")
}

func TestCancellingAllGivesAListOneRow(t *testing.T) {
	r := newRig(t)
	r.send(sellOCO)
	r.send(stopLimit)
	r.expect("DELETE /api/v3/openOrders?symbol=BTCUSDT", "*.orderListId 0.orderReports.*.status 1.status", "[1 -1] [CANCELED CANCELED] CANCELED")
}

func TestAnAmendmentOnlyShrinks(t *testing.T) {
	r := newRig(t)
	r.send(rests + "&newClientOrderId=mine")
	require.NoError(t, r.Engine.Fill("40000000001", d("0.004")))
	r.expect(amend+"newQty=0.02", "code msg", "-2038 Order amend (quantity increase) is not supported.")
	r.expect(amend+"newQty=0.01", "code msg", "-2038 The requested action would change no state; rejecting")
	r.expect(cancel+first+"&cancelRestrictions=ONLY_NEW", "code msg", "-2011 Order was not canceled due to cancel restrictions.")
	r.expect(amend+"newQty=0.009&newClientOrderId=mine", "amendedOrder.qty amendedOrder.clientOrderId", "0.00900000 mine")
	r.send(amend + "newQty=0.008")
	r.expect(lookup+"origClientOrderId=mine", "code", "-2013")
	r.expect(amend+"newQty=0.003", "amendedOrder.status", "EXPIRED")
	r.expect(lookup+first, "expiryReason", "EXHAUSTED")
	r.expect(amend+"newQty=0.002", "code msg", "-2038 Unknown order sent.")
	r.expect("GET /api/v3/order/amendments?symbol=BTCUSDT&limit=2&"+first, "*.newQty", "[0.00900000 0.00800000]")
}

func TestATradeWithOneselfHasOneIDUnlessItIsPrevented(t *testing.T) {
	const bid, ask = buy + "quantity=0.01&price=60000", post + "side=SELL&type=LIMIT&timeInForce=IOC&quantity=0.01&price=60000"
	r := newRig(t)
	require.NoError(t, r.Engine.SetBook("BTC/USDT", nil, nil))
	r.send(bid)
	r.expect(ask+"&selfTradePreventionMode=EXPIRE_TAKER", "status", "EXPIRED_IN_MATCH")
	id := r.show(ask, "fills.0.tradeId")
	r.expect("/api/v3/historicalTrades?symbol=BTCUSDT&fromId="+id, "*.id", "["+id+"]")
	r.expect("GET /api/v3/myTrades?symbol=BTCUSDT&fromId="+id, "*.id", "["+id+" "+id+"]")
	r.expect("GET /api/v3/myTrades?symbol=BTCUSDT&fromId="+id+"0", "#", "0")
}

func TestControlsShowInBinancesWords(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.Engine.SetFees("BTC/USDT", d("0.0002"), d("0.0004")))
	r.expect("GET /api/v3/account/commission?symbol=BTCUSDT", "standardCommission.maker standardCommission.taker", "0.00020000 0.00040000")

	r.expect("POST /sapi/v1/asset/transfer?type=MAIN_FUNDING&asset=BTC&amount=2", "tranId", "13000000001")
	r.expect("POST /sapi/v1/asset/get-funding-asset", "*.asset *.free", "[BTC] [2.00000000]")
	r.expect("GET /sapi/v1/asset/transfer?type=FUNDING_MAIN", "total rows", "0 -")

	require.NoError(t, r.Engine.Suspend("BTC", "", true))
	r.expect(apply+"coin=BTC&address=a&amount=1", "code", "-4019")
	require.NoError(t, r.Engine.Delist("BTC/USDT"))
	r.expect("/api/v3/exchangeInfo?symbolStatus=BREAK", "symbols.*.symbol", "[BTCUSDT]")
	r.expect(rests, "code msg", "-1013 Market is closed.")

	r.Engine.SetPermissions(exchange.Permissions{Read: true})
	r.expect("GET /sapi/v1/account/apiRestrictions", "enableReading enableSpotAndMarginTrading enableWithdrawals", "true false false")
	r.expect(cancel+first, "HTTP code", "401 -2015")
}

func TestRepliesAboutStopsAndTheAccountHaveTheRecordedShapes(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.Engine.SetBalance(engine.Funding, "BTC", d("1")))
	r.send(stopLimit)
	for _, c := range []struct{ sample, line, extra string }{
		{"open_orders_stop", "GET /api/v3/openOrders", ""},
		{"amend", amend + "newQty=0.5", "stopPrice"},
		{"amendments", "GET /api/v3/order/amendments?symbol=BTCUSDT&" + first, ""},
		{"oco_place", sellOCO, ""},
		{"order_list", "GET /api/v3/orderList?orderListId=1", ""},
		{"oco_cancel", "DELETE /api/v3/orderList?symbol=BTCUSDT&orderListId=1", ""},
		{"agg_trades", "/api/v3/aggTrades?symbol=BTCUSDT", ""},
		{"commission", "GET /api/v3/account/commission?symbol=BTCUSDT", ""},
		{"trade_fee", "GET /sapi/v1/asset/tradeFee", ""},
		{"api_restrictions", "GET /sapi/v1/account/apiRestrictions", ""},
		{"funding_assets", "POST /sapi/v1/asset/get-funding-asset", ""},
		{"transfer", "POST /sapi/v1/asset/transfer?type=FUNDING_MAIN&asset=BTC&amount=1", ""},
		{"transfer_history", "GET /sapi/v1/asset/transfer?type=FUNDING_MAIN", ""},
	} {
		fronttest.LikeSample(t, "binance/"+c.sample+".json", r.send(c.line).Body.Bytes(), strings.Fields(c.extra)...)
	}
}
