package bybit_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

const batchRoute = post + "order/create-batch"

// batchReply takes each row, and after it its code.
func batchReply(pairs ...string) string {
	var rows, codes []string
	for i := 0; i < len(pairs); i += 2 {
		rows, codes = append(rows, pairs[i]), append(codes, `{"code":`+pairs[i+1]+`,"msg":"why"}`)
	}
	return `{"retCode":0,"result":{"list":[` + strings.Join(rows, ",") + `]},"retExtInfo":{"list":[` + strings.Join(codes, ",") + `]}}`
}

func TestWhatAnOrderSends(t *testing.T) {
	r := newRig(t, nil)
	r.Reply(dialect.Ticker, dialect.Quote("60000"))
	market, one, price := exchange.MarketOrder, dec("1"), dec("50000")
	for want, request := range map[string]exchange.OrderRequest{
		`"side":"Buy","orderType":"Limit","qty":"1","price":"50000","timeInForce":"GTC"`:       {Side: "buy", Amount: one, Price: price},
		`"side":"Buy","orderType":"Limit","qty":"1","price":"50000","timeInForce":"FOK"`:       {Side: "buy", Amount: one, Price: price, TimeInForce: "fok"},
		`"side":"Sell","orderType":"Limit","qty":"1","price":"50000","timeInForce":"PostOnly"`: {Side: "sell", Amount: one, Price: price, PostOnly: true},
		`"side":"Buy","orderType":"Market","qty":"1","marketUnit":"baseCoin"`:                  {Side: "buy", Type: market, Amount: one},
		`"side":"Buy","orderType":"Market","qty":"50000","marketUnit":"quoteCoin"`:             {Side: "buy", Type: market, QuoteAmount: price},
		`"side":"Sell","orderType":"Market","qty":"1","marketUnit":"baseCoin","triggerPrice":"50000","orderFilter":"tpslOrder"`: {
			Side: "sell", Type: market, Amount: one, Trigger: exchange.Trigger{Below: price},
		},
	} {
		request.Symbol, request.ClientID = btc, fmt.Sprint("a-1_", len(r.Seen(dialect.Place)))
		_, _ = r.PlaceOrder(ctx, request) // the mock gives them all one id, which is doubt from the second on
		assert.JSONEq(t, `{"category":"spot","symbol":"BTCUSDT","orderLinkId":"`+request.ClientID+`",`+want+`}`, r.Last(dialect.Place).Body)
	}
}

func TestHowAnOrderIsRead(t *testing.T) {
	const market, stop = `,"orderType":"Market","timeInForce":"IOC","price":"61234"`, `,"orderStatus":"Untriggered","stopOrderType":"tpslOrder"`
	for changes, want := range map[string]string{
		``: "limit gtc open 2/0 at 50000",
		`,"timeInForce":"PostOnly","orderStatus":"Rejected","rejectReason":"EC_PostOnlyWillTakeLiquidity"`: "limit gtc post-only canceled 2/0 at 50000",
		`,"orderStatus":"Rejected","rejectReason":"EC_Others"`:                                             "limit gtc rejected 2/0 at 50000",
		`,"orderStatus":"Filled","rejectReason":"EC_OrigClOrdIDDoesNotExist"`:                              "limit gtc filled 2/0 at 50000",
		`,"orderStatus":"PartiallyFilledCanceled","timeInForce":"IOC"`:                                     "limit ioc canceled 2/0 at 50000",
		`,"orderStatus":"Novel"`:                           "limit gtc unknown 2/0 at 50000",
		`,"cumFeeDetail":{"MNT":"0.3","BTC":"0"}`:          "limit gtc open 2/0 at 50000 fees [{MNT 0.3}]",
		`,"cumFeeDetail":""`:                               "limit gtc open 2/0 at 50000",
		`,"stopLoss":"40000","takeProfit":"90000"`:         "limit gtc open 2/0 at 50000",
		market + `,"marketUnit":"baseCoin"`:                "market  open 2/0 at 0",
		market + `,"marketUnit":""`:                        "market  open 0/2 at 0",
		market + `,"side":"Sell"`:                          "market  open 2/0 at 0",
		market + `,"side":"Sell","marketUnit":"quoteCoin"`: "market  open 0/2 at 0",

		stop + `,"triggerPrice":"55","basePrice":"60"`:                                     "limit gtc open 2/0 at 50000 waits 55/0",
		stop + `,"triggerPrice":"65","basePrice":"60","side":"Sell"`:                       "limit gtc open 2/0 at 50000 waits 0/65",
		stop + `,"triggerPrice":"55","basePrice":"0","lastPriceOnCreated":"60"`:            "limit gtc open 2/0 at 50000 waits 55/0",
		stop + `,"triggerPrice":"55"`:                                                      "limit gtc open 2/0 at 50000 waits 0/55",
		stop + `,"triggerPrice":"55","side":"Sell"`:                                        "limit gtc open 2/0 at 50000 waits 55/0",
		stop + `,"stopOrderType":"OcoOrder","stopLoss":"4","takeProfit":"9","side":"Sell"`: "limit gtc open 2/0 at 50000 waits 4/9",
	} {
		r := newRig(t, nil)
		r.Reply(dialect.Lookup, list(order(changes)))
		o, err := r.Order(ctx, btc, "77")
		require.NoError(t, err, changes)
		got := fmt.Sprint(o.Type, " ", o.TimeInForce)
		if o.PostOnly {
			got += " post-only"
		}
		got += fmt.Sprintf(" %s %s/%s at %s", o.Status, o.Amount, o.QuoteAmount, o.Price)
		if o.Fees != nil {
			got += fmt.Sprint(" fees ", o.Fees)
		}
		if o.Waiting || !o.Trigger.IsZero() {
			got += fmt.Sprintf(" waits %s/%s", o.Trigger.Below, o.Trigger.Above)
		}
		assert.Equal(t, want, got, changes)
	}
}

func TestAnOrderWithFeesInEndlessAssetsIsRefused(t *testing.T) {
	r := newRig(t, nil)
	r.Reply(dialect.Lookup, list(order(`,"cumFeeDetail":{`+strings.Repeat(`"A":"1",`, 50_000)+`"B":"1"}`)))
	assert.ErrorIs(t, failure(r.Order(ctx, btc, "77")), exchange.ErrBadResponse)
}

func TestALookupNeedsBothListsToFindNothing(t *testing.T) {
	r := newRig(t, nil)
	assert.ErrorIs(t, failure(r.Order(ctx, btc, "77")), exchange.ErrNotFound)

	r.Reply(pastRoute, list(order(`,"orderStatus":"Filled"`)))
	o, err := r.OrderByClientID(ctx, btc, "mine")
	require.NoError(t, err)
	assert.Equal(t, exchange.Filled, o.Status)
	assert.ErrorIs(t, failure(r.Order(ctx, "ETH/USDT", "77")), exchange.ErrNotFound, "it is on another market")
	assert.ErrorIs(t, failure(r.Order(ctx, "ETH/USDT", "78")), exchange.ErrBadResponse, "the reply is to another lookup")

	r.Reply(pastRoute, refusal("10005", "no"))
	assert.ErrorIs(t, failure(r.Order(ctx, btc, "77")), exchange.ErrPermission)
}

func TestAbsenceIsProvedOnlyAfterTheMarginAndWithinADay(t *testing.T) {
	for passed, want := range map[time.Duration]error{
		80 * time.Second: exchange.ErrOutcomeUnknown, 90 * time.Second: exchange.ErrNotPlaced,
		23 * time.Hour: exchange.ErrNotPlaced, day: exchange.ErrOutcomeUnknown,
	} {
		r := newRig(t, nil)
		r.Fail(dialect.Place, 504, "")
		e := failure(r.PlaceOrder(ctx, buy("1", "1")))
		r.now = monday.Add(passed)
		assert.ErrorIs(t, failure(r.Resolve(ctx, e.Pending)), want, passed)
	}
}

func TestEachOrderOfABatchHasItsOwnResult(t *testing.T) {
	row := func(id, label string) string {
		return `{"symbol":"BTCUSDT","orderId":"` + id + `","orderLinkId":"` + label + `"}`
	}
	for name, tc := range map[string]struct{ reply, want string }{
		"mixed":                    {batchReply(row("1", "a"), "0", row("", ""), "170131", row("", "c"), "170146"), "1 funds unknown"},
		"a row is missing":         {batchReply(row("", "b"), "170131", row("3", "c"), "0"), "unknown funds 3"},
		"a blank row is misplaced": {batchReply(row("", ""), "170131", row("3", "c"), "0"), "unknown unknown 3"},
		"another batch's reply":    {batchReply(row("", ""), "170131", row("8", "x"), "0", row("9", "y"), "0"), "unknown unknown unknown"},
		"success with no id":       {batchReply(row("", "a"), "0", row("2", "b"), "0", row("3", "c"), "0"), "unknown 2 3"},
		"no codes":                 {ok(`{"list":[` + row("1", "a") + `]}`), "unknown unknown unknown"},
		"refused whole":            {refusal("170131", "why"), "funds funds funds"},
	} {
		r := newRig(t, nil)
		r.Reply(batchRoute, tc.reply)
		var requests []exchange.OrderRequest
		for _, label := range []string{"a", "b", "c"} {
			request := buy("1", "1")
			request.ClientID = label
			requests = append(requests, request)
		}
		var got []string
		for _, result := range r.PlaceOrders(ctx, requests) {
			words := map[error]string{nil: result.Order.ID, exchange.ErrInsufficientFunds: "funds", exchange.ErrOutcomeUnknown: "unknown"}
			got = append(got, words[failure(nil, result.Err).Kind])
		}
		assert.Equal(t, tc.want, strings.Join(got, " "), name)
		assert.Len(t, r.Seen(batchRoute), 1, name)
	}
}

func TestAStopOfAnyKindIsCancelledUnderItsOwnFilter(t *testing.T) {
	for changes, filter := range map[string]string{
		`,"orderStatus":"Untriggered","stopOrderType":"Stop"`:     "StopOrder",
		`,"orderStatus":"Untriggered","stopOrderType":"OcoOrder"`: "OcoOrder",
		`,"orderStatus":"New","stopOrderType":"tpslOrder"`:        "tpslOrder",
	} {
		r := newRig(t, nil)
		r.Reply(cancelRoute, refusal("170213", "Order does not exist."), ok(`{"orderId":"77"}`))
		r.Reply(dialect.Lookup, list(order(changes)), list(order(`,"orderStatus":"Deactivated"`)))
		o, err := r.CancelOrder(ctx, btc, "77")
		require.NoError(t, err)
		assert.Equal(t, []any{exchange.Canceled, filter}, []any{o.Status, field(r.Last(cancelRoute), "orderFilter")})
	}
}

func TestACancelThatIsUnderWayIsSettledByReading(t *testing.T) {
	r := newRig(t, func(cfg *exchange.Config) { cfg.Settle = time.Minute })
	r.Reply(cancelRoute, refusal("170212", "processing"))
	r.Reply(dialect.Lookup, list(order("")), list(order(`,"orderStatus":"Cancelled"`)))
	o, err := r.CancelOrder(ctx, btc, "77")
	require.NoError(t, err)
	assert.Equal(t, exchange.Canceled, o.Status)
	assert.Len(t, r.Seen(cancelRoute), 1)
}

func TestACancelOfAllThatReportsNoSuccessIsChecked(t *testing.T) {
	r := newRig(t, nil)
	r.Reply(post+"order/cancel-all", ok(`{"list":[],"success":"0"}`))
	assert.NoError(t, r.CancelAll(ctx, btc))
	r.Reply(dialect.Lookup, list(order("")))
	assert.ErrorIs(t, r.CancelAll(ctx, exchange.AllMarkets), exchange.ErrOutcomeUnknown)
}

func TestAHistoryIsReadInWindowsOfAWeekWithNoGap(t *testing.T) {
	r := newRig(t, nil)
	r.Reply(fillsRoute, list())
	_, err := testkit.Collect(r.Fills(ctx, exchange.HistoryQuery{Symbol: btc}))
	require.NoError(t, err)

	seen := r.Seen(fillsRoute)
	reached := timeIn(seen[0].Query.Get("startTime"))
	assert.WithinRange(t, reached, monday.AddDate(-2, 0, 0), monday.Add(-729*day))
	for _, query := range seen {
		start, end := timeIn(query.Query.Get("startTime")), timeIn(query.Query.Get("endTime"))
		require.True(t, start.Before(end) && end.Sub(start) < 7*day && !start.After(reached), query.RawQuery)
		reached = end
	}
	assert.True(t, reached.After(monday))
	assert.Less(t, len(seen), 110)

	tooOld := exchange.HistoryQuery{Symbol: btc, Since: monday.AddDate(-3, 0, 0)}
	assert.ErrorIs(t, failure(testkit.Collect(r.Fills(ctx, tooOld))), exchange.ErrHistoryTruncated)
}

func TestACursorGoesBackAsItCameAndCannotBreakTheQuery(t *testing.T) {
	for cursor, want := range map[string]string{"57%3A0%2C57%3A0": "57%3A0%2C57%3A0", "eyJ+/w==": "eyJ%2B%2Fw==", "a&symbol=X #": "a%26symbol=X+%23"} {
		r := newRig(t, nil)
		r.Reply(dialect.Lookup, ok(`{"list":[`+order("")+`],"nextPageCursor":"`+cursor+`"}`), ok(`{"list":[],"nextPageCursor":"more"}`))
		open, err := r.OpenOrders(ctx, btc)
		require.NoError(t, err)
		assert.Len(t, open, 1)
		require.Len(t, r.Seen(dialect.Lookup), 2, "an empty page is the last")
		assert.Equal(t, "category=spot&symbol=BTCUSDT&limit=50&cursor="+want, r.Last(dialect.Lookup).RawQuery)
	}
}

func TestTheAssetOfAFee(t *testing.T) {
	for changes, want := range map[string]string{
		`"side":"Buy","execFee":"1","feeCurrency":"MNT"`: "MNT",
		`"side":"Buy","execFee":"1"`:                     "BTC",
		`"side":"Buy","execFee":"-1"`:                    "USDT",
		`"side":"Sell","execFee":"1"`:                    "USDT",
		`"side":"Sell","execFee":"-1"`:                   "BTC",
	} {
		r := newRig(t, nil)
		r.Reply(fillsRoute, list(`{"execId":"5","orderId":"77","symbol":"BTCUSDT","execPrice":"3","execQty":"2","execValue":"6",`+
			`"execTime":"1740960000000",`+changes+`}`))
		fills, err := testkit.Collect(r.Fills(ctx, exchange.HistoryQuery{Symbol: btc, Since: monday}))
		require.NoError(t, err)
		require.Len(t, fills, 1)
		assert.Equal(t, want, fills[0].Fee.Asset, changes)
	}
}

// Bybit does not say under which filter a stop that has fired is listed and cancelled. This mock keeps it under its own.
func TestAStopThatHasFiredIsOpenAndCancelledUnderEitherFilter(t *testing.T) {
	const stop = `,"stopOrderType":"tpslOrder","triggerPrice":"49000"`
	r := newRig(t, nil)
	r.Reply(post+"order/cancel-all", ok(`{"list":[],"success":"1"}`))
	r.Reply(cancelRoute, ok(`{"orderId":"77"}`))
	r.Answer(dialect.Lookup, func(seen testkit.Seen) string {
		page := seen.Query.Get("cursor")
		switch {
		case seen.Query.Get("orderFilter") == "Order":
			return list()
		case len(page) < 5: // whole pages of stops that still wait come first
			waiting := order(stop + `,"orderStatus":"Untriggered","orderId":"8` + page + `"`)
			return ok(`{"list":[` + waiting + `],"nextPageCursor":"` + page + `1"}`)
		}
		return list(order(stop))
	})

	for i, symbol := range []string{btc, exchange.AllMarkets} {
		open, err := r.OpenOrders(ctx, symbol)
		require.NoError(t, err)
		require.Len(t, open, 1)
		assert.Equal(t, "77", open[0].ID)

		require.NoError(t, r.CancelAll(ctx, symbol))
		require.Len(t, r.Seen(cancelRoute), i+1)
		sent := r.Last(cancelRoute)
		assert.Equal(t, "BTCUSDT 77 tpslOrder", field(sent, "symbol")+" "+field(sent, "orderId")+" "+field(sent, "orderFilter"))
	}
}
