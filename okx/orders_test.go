package okx_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/okx"
)

const (
	cancelRoute  = post + "trade/cancel-order"
	cancelsRoute = post + "trade/cancel-batch-orders"
	openRoute    = get + "trade/orders-pending"
	recentRoute  = get + "trade/orders-history"
	archiveRoute = get + "trade/orders-history-archive"
	fillsRoute   = get + "trade/fills-history"
)

func TestOrderReplies(t *testing.T) {
	place := func(c *okx.Client) (any, error) {
		return c.PlaceOrder(ctx, exchange.OrderRequest{Symbol: btc, Side: exchange.Sell, Amount: dec("1"), Price: dec("2"), PostOnly: true, ClientID: "a"})
	}
	order := func(id string) func(*okx.Client) (any, error) {
		return func(c *okx.Client) (any, error) { return c.Order(ctx, btc, id) }
	}
	open := func(c *okx.Client) (any, error) { return c.OpenOrders(ctx, btc) }
	history := func(c *okx.Client) (any, error) {
		return testkit.Collect(c.OrderHistory(ctx, exchange.HistoryQuery{Symbol: btc}))
	}
	fills := func(c *okx.Client) (any, error) {
		return testkit.Collect(c.Fills(ctx, exchange.HistoryQuery{Symbol: btc}))
	}
	testkit.RunDecodings(t, "okx", setup, []decoding{
		{Name: "a placement is only acknowledged", Call: place,
			Want: `{"id":"77","client_id":"a","symbol":"BTC/USDT","side":"sell","type":"limit","post_only":true,"status":"accepted",
				"amount":"1","price":"2","filled":"0","cost":null}`},

		{Name: "a post-only order with a fee and a rebate", Call: order("1"), Replies: replies{dialect.Lookup: ok(`{"ordId":"1","clOrdId":"a",
			"side":"sell","ordType":"post_only","state":"partially_filled","tgtCcy":"quote_ccy","px":"2","sz":"3","accFillSz":"0.5","avgPx":"2.1",
			"fee":"-0.2","feeCcy":"USDT","rebate":"0.01","rebateCcy":"BTC","cTime":"1000","uTime":"2000"}`)},
			Want: `{"id":"1","client_id":"a","symbol":"BTC/USDT","side":"sell","type":"limit","time_in_force":"gtc","post_only":true,
				"status":"open","raw_status":"partially_filled","amount":"3","price":"2","filled":"0.5","cost":"1.05",
				"fees":[{"asset":"USDT","amount":"0.2"},{"asset":"BTC","amount":"-0.01"}],
				"created":"1970-01-01T00:00:01Z","updated":"1970-01-01T00:00:02Z"}`},
		{Name: "odd-rows: every kind of order", Call: open, Replies: replies{openRoute: ok(
			`{"ordId":"5","side":"buy","ordType":"brand_new","state":"brand_new","sz":"1","accFillSz":"1","avgPx":""}`,
			`{"ordId":"4","side":"buy","ordType":"fok","state":"mmp_canceled","sz":"1","px":"2","accFillSz":""}`,
			`{"ordId":"3","side":"buy","ordType":"market","state":"live","sz":"1","px":"","tgtCcy":"base_ccy"}`,
			`{"ordId":"2","side":"buy","ordType":"market","state":"live","sz":"1","px":"","tgtCcy":""}`,
			`{"ordId":"1","side":"sell","ordType":"market","state":"live","sz":"1","px":"","tgtCcy":""}`)},
			Want: strings.ReplaceAll(`[
				{"id":"1","side":"sell","type":"market","status":"open","raw_status":"live","amount":"1","price":"0",…},
				{"id":"2","side":"buy","type":"market","status":"open","raw_status":"live","amount":"0","quote_amount":"1","price":"0",…},
				{"id":"3","side":"buy","type":"market","status":"open","raw_status":"live","amount":"1","price":"0",…},
				{"id":"4","side":"buy","type":"limit","time_in_force":"fok","status":"canceled","raw_status":"mmp_canceled","amount":"1","price":"2",…},
				{"id":"5","side":"buy","type":"brand_new","status":"unknown","raw_status":"brand_new","amount":"1","price":"0",
					"symbol":"BTC/USDT","filled":"1","cost":null}]`, "…", `"symbol":"BTC/USDT","filled":"0","cost":"0"`)},
		{Name: "recorded market buy by quote", Call: order("680800019749904384"), Replies: replies{dialect.Lookup: "@order_market_buy_quote"},
			Want: `{"id":"680800019749904384","symbol":"BTC/USDT","side":"buy","type":"market","status":"filled","raw_status":"filled",
				"amount":"0","quote_amount":"100","price":"0","filled":"0.00192834","cost":"99.99985572",
				"fees":[{"asset":"BTC","amount":"0.00000192834"}],"created":"2024-02-22T07:36:13.361Z","updated":"2024-02-22T07:36:13.362Z"}`},
		{Name: "recorded open orders", Call: open, Replies: replies{openRoute: "@orders_pending"},
			Want: `[{"id":"317251910906576896","symbol":"BTC/USDT","side":"buy","type":"limit","time_in_force":"gtc","status":"open",
				"raw_status":"live","amount":"0.001","price":"2000","filled":"0","cost":"0",
				"created":"2021-05-25T02:45:49.815Z","updated":"2021-05-25T02:45:49.815Z"}]`},
		{Name: "recorded history", Call: history, Replies: replies{recentRoute: "@orders_history_canceled", archiveRoute: ok()},
			Want: `[{"id":"410059580352409602","symbol":"BTC/USDT","side":"buy","type":"limit","time_in_force":"gtc","status":"canceled",
				"raw_status":"canceled","amount":"0.0005452","price":"30000","filled":"0","cost":"0",
				"created":"2022-02-05T05:10:22.494Z","updated":"2022-02-05T05:16:05.667Z"}]`},

		{Name: "fee-asset", Call: fills, Replies: replies{fillsRoute: ok(
			`{"billId":"9","tradeId":"2","ordId":"4","side":"sell","execType":"M","fillPx":"5","fillSz":"6","fee":"0.01","feeCcy":"USDT","fillTime":"2000","ts":"2005"}`,
			`{"billId":"8","tradeId":"1","ordId":"3","side":"buy","execType":"T","fillPx":"5","fillSz":"1","fee":"-0.000001","feeCcy":"BTC","ts":"1000"}`)},
			Want: `[{"id":"1","order_id":"3","symbol":"BTC/USDT","side":"buy","price":"5","amount":"1","cost":"5",
				"fee":{"asset":"BTC","amount":"0.000001"},"maker":false,"time":"1970-01-01T00:00:01Z"},
				{"id":"2","order_id":"4","symbol":"BTC/USDT","side":"sell","price":"5","amount":"6","cost":"30",
				"fee":{"asset":"USDT","amount":"-0.01"},"maker":true,"time":"1970-01-01T00:00:02Z"}]`},
		{Name: "recorded fills", Call: fills, Replies: replies{fillsRoute: "@fills"},
			Want: `[{"id":"107601752","order_id":"317321390244397056","symbol":"BTC/USDT","side":"buy","price":"2654.98","amount":"0.007533",
				"cost":"19.99996434","fee":{"asset":"ETH","amount":"0.000007533"},"maker":false,"time":"2021-05-25T07:21:54.985Z"}]`},
	})
}

func TestWhatAnOrderSends(t *testing.T) {
	limit := func(tif exchange.TimeInForce, postOnly bool) exchange.OrderRequest {
		return exchange.OrderRequest{Side: exchange.Buy, Amount: dec("0.001"), Price: dec("5.10"), TimeInForce: tif, PostOnly: postOnly}
	}
	market := func(side exchange.Side, amount, quote string) exchange.OrderRequest {
		return exchange.OrderRequest{Side: side, Type: exchange.MarketOrder, Amount: dec(amount), QuoteAmount: dec(quote)}
	}
	for name, tc := range map[string]struct {
		exchange.OrderRequest
		want string
	}{
		"limit":        {limit(exchange.GTC, false), `"buy","ordType":"limit","px":"5.1","sz":"0.001"`},
		"ioc":          {limit(exchange.IOC, false), `"buy","ordType":"ioc","px":"5.1","sz":"0.001"`},
		"fok":          {limit(exchange.FOK, false), `"buy","ordType":"fok","px":"5.1","sz":"0.001"`},
		"post-only":    {limit("", true), `"buy","ordType":"post_only","px":"5.1","sz":"0.001"`},
		"market-buy":   {market(exchange.Buy, "0.001", "0"), `"buy","ordType":"market","sz":"0.001","tgtCcy":"base_ccy","banAmend":true`},
		"buy by quote": {market(exchange.Buy, "0", "25.5"), `"buy","ordType":"market","sz":"25.5","tgtCcy":"quote_ccy","banAmend":true`},
		"market sell":  {market(exchange.Sell, "0.001", "0"), `"sell","ordType":"market","sz":"0.001","tgtCcy":"base_ccy","banAmend":true`},
	} {
		t.Run(name, func(t *testing.T) {
			c, m := setup(t)
			tc.Symbol, tc.ClientID = btc, "Ab12"
			_, err := c.PlaceOrder(ctx, tc.OrderRequest)
			require.NoError(t, err)
			assert.JSONEq(t, `{"instId":"BTC-USDT","tdMode":"cash","clOrdId":"Ab12","side":`+tc.want+"}", m.Last(dialect.Place).Body)
		})
	}
}

func TestCrossMode(t *testing.T) {
	r := newRig(t, monday, false, nil, okx.WithCrossMode())
	_, err := r.PlaceOrder(ctx, buy("1", "1"))
	require.NoError(t, err)
	assert.Equal(t, "cross", field(r.Last(dialect.Place), "tdMode"))
}

func TestNoAttemptOutlivesTheDeadline(t *testing.T) {
	r := newRig(t, monday, false)
	r.Answer(dialect.Place, func(testkit.Seen) string {
		r.move(6 * time.Second)
		return envelope("1", result("50036"))
	})
	p, err := r.Prepare(ctx, buy("1", "1"))
	require.NoError(t, err)
	assert.ErrorIs(t, failure(r.Submit(ctx, p)), exchange.ErrStale)

	var expiries []int64
	for _, attempt := range r.Seen(dialect.Place) {
		at, err := strconv.ParseInt(attempt.Header.Get("expTime"), 10, 64)
		require.NoError(t, err)
		expiries = append(expiries, at-monday.UnixMilli())
	}
	assert.Equal(t, []int64{5000, 11_000, 15_000}, expiries)
}

func TestOnlyNoSuchOrderInTimeProvesAbsence(t *testing.T) {
	for name, tc := range map[string]struct {
		lookup string
		after  time.Duration
		halted bool
		want   error
	}{
		"no such order":      {envelope("51603"), 87 * time.Second, false, exchange.ErrNotPlaced},
		"within the margin":  {envelope("51603"), 84 * time.Second, false, exchange.ErrOutcomeUnknown},
		"since forgotten":    {envelope("51603"), 2 * time.Hour, false, exchange.ErrOutcomeUnknown},
		"on a halted market": {envelope("51603"), 61 * time.Minute, true, exchange.ErrOutcomeUnknown},
		"a cancel's code":    {envelope("51400"), 2 * time.Minute, false, exchange.ErrOutcomeUnknown},
		"an empty list":      {ok(), 2 * time.Minute, false, exchange.ErrOutcomeUnknown},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, monday, false)
			r.Handle(dialect.Place, testkit.Drop)
			r.Reply(dialect.Lookup, tc.lookup)
			r.listNothing()
			p := failure(r.PlaceOrder(ctx, buy("1", "1"))).Pending
			r.move(tc.after)
			if tc.halted {
				r.Reply(dialect.Markets, ok(`{"instId":"BTC-USDT","baseCcy":"BTC","quoteCcy":"USDT","state":"suspend"}`))
				_, _ = r.Markets(ctx)
			}
			assert.ErrorIs(t, failure(r.Resolve(ctx, p)), tc.want)
		})
	}
}

func (r *rig) listNothing() {
	for _, route := range []string{openRoute, recentRoute, archiveRoute} {
		r.Reply(route, ok())
	}
}

func TestAnOrderThatTimedOutInsideOKXGetsFiveMinutes(t *testing.T) {
	r := newRig(t, monday, false)
	r.Reply(dialect.Place, envelope("1", result("51149")))
	r.Reply(dialect.Lookup, envelope("51603"))
	r.listNothing()
	e := failure(r.PlaceOrder(ctx, buy("1", "1")))
	require.ErrorIs(t, e, exchange.ErrOutcomeUnknown)
	assert.Greater(t, e.RetryAfter, 5*time.Minute)

	r.move(5 * time.Minute)
	assert.ErrorIs(t, failure(r.Resolve(ctx, e.Pending)), exchange.ErrOutcomeUnknown)
	r.move(20 * time.Second)
	assert.ErrorIs(t, failure(r.Resolve(ctx, e.Pending)), exchange.ErrNotPlaced)

	r.Reply(openRoute, dialect.Filled(r.Last(dialect.Place), monday))
	found, err := r.Resolve(ctx, e.Pending)
	require.NoError(t, err, "a list outweighs the lookup")
	assert.Equal(t, "77", found.ID)
}

func TestBigID(t *testing.T) {
	c, m := setup(t)
	m.Reply(dialect.Place, ok(`{"ordId":9007199254740993,"sCode":0}`))
	o, err := c.PlaceOrder(ctx, buy("1", "1"))
	require.NoError(t, err)
	_, _ = c.CancelOrder(ctx, btc, o.ID)
	assert.JSONEq(t, `{"instId":"BTC-USDT","ordId":"9007199254740993"}`, m.Last(cancelRoute).Body)
}

func TestACancelIsFollowedByALook(t *testing.T) {
	for reply, state := range map[string]string{
		ok(result("0")): "canceled", envelope("1", result("51410")): "canceled", envelope("51410"): "canceled",
		envelope("1", result("51400")): "filled",
	} {
		c, m := setup(t)
		m.Reply(cancelRoute, reply)
		m.Reply(dialect.Lookup, ok(`{"ordId":"77","sz":"1","state":"`+state+`"}`))
		o, err := c.CancelOrder(ctx, btc, "77")
		require.NoError(t, err, reply)
		assert.EqualValues(t, state, o.Status)
	}
}

// withOpenOrders gives a rig with so many orders, whose batches of cancels get the code that is given for each id.
func withOpenOrders(t *testing.T, count int, codes map[string]string) *rig {
	r := newRig(t, monday, false)
	var l ledger
	l.add(count, monday, 0)
	r.Answer(openRoute, l.byID)
	r.Answer(cancelRoute, func(seen testkit.Seen) string { return ok(rowFor(field(seen, "ordId"), "", "0")) })
	r.Answer(cancelsRoute, func(seen testkit.Seen) string {
		var items []struct{ OrdID string }
		assert.NoError(t, json.Unmarshal([]byte(seen.Body), &items))
		outer, rows := "0", make([]string, len(items))
		for i, item := range items {
			rows[i] = rowFor(item.OrdID, "", cmp.Or(codes[item.OrdID], "0"))
			if codes[item.OrdID] != "" {
				outer = "2"
			}
		}
		return envelope(outer, rows...)
	})
	return r
}

func TestCancelAllGoesByTwenties(t *testing.T) {
	r := withOpenOrders(t, 121, map[string]string{"3": "51400", "50": "51410"})
	require.NoError(t, r.CancelAll(ctx, btc))
	assert.Contains(t, r.Last(openRoute).RawQuery, "instType=SPOT&instId=BTC-USDT")

	sent := r.Last(cancelRoute).Body
	require.Len(t, r.Seen(cancelsRoute), 6)
	for _, seen := range r.Seen(cancelsRoute) {
		assert.Equal(t, 20, strings.Count(seen.Body, "ordId"))
		sent += seen.Body
	}
	for id := 1; id <= 121; id++ {
		assert.Contains(t, sent, fmt.Sprintf(`{"instId":"BTC-USDT","ordId":"%d"}`, id))
	}
}

func TestCancelAllGoesOnPastAFailure(t *testing.T) {
	r := withOpenOrders(t, 40, map[string]string{"3": "51412"})
	e := failure(nil, r.CancelAll(ctx, btc))
	assert.ErrorIs(t, e, exchange.ErrOutcomeUnknown)
	assert.Equal(t, "51412", e.Code)
	assert.Equal(t, "20 of 300 in 2s, urgent", testkit.Draws(r.last.Costs))
	assert.Len(t, r.Seen(cancelsRoute), 2)

	r.Fail(cancelsRoute, http.StatusUnauthorized, envelope("50113"))
	assert.ErrorIs(t, r.CancelAll(ctx, btc), exchange.ErrAuth)
	assert.Len(t, r.Seen(cancelsRoute), 3, "the rest would fail alike")

	r.Reply(cancelsRoute, ok(result("0")))
	assert.ErrorIs(t, r.CancelAll(ctx, btc), exchange.ErrOutcomeUnknown, "one row for twenty orders")
}

func TestRecordedPartialCancel(t *testing.T) {
	r := newRig(t, monday, false)
	var recorded struct{ Data []struct{ OrdID string } }
	require.NoError(t, json.Unmarshal([]byte(testkit.Sample(t, "okx", "cancel_batch_partial")), &recorded))
	var open []string
	for _, row := range recorded.Data {
		open = append(open, `{"ordId":"`+row.OrdID+`","sz":"1","state":"live"}`)
	}
	r.Reply(openRoute, ok(open...))
	r.Reply(cancelsRoute, testkit.Sample(t, "okx", "cancel_batch_partial"))
	assert.NoError(t, r.CancelAll(ctx, btc))
	assert.Len(t, r.Seen(cancelsRoute), 1)
}
