package binance_test

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/binance"
	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
)

const (
	cancelRoute = "DELETE /api/v3/order"
	ordersRoute = "GET /api/v3/allOrders"
	fillsRoute  = "GET /api/v3/myTrades"
)

func TestOrderReplies(t *testing.T) {
	// A reply counts only if it echoes the request, so each case asks for what its reply has.
	place := func(clientID string, r exchange.OrderRequest) func(*binance.Client) (any, error) {
		r.ClientID = clientID
		return func(c *binance.Client) (any, error) { return c.PlaceOrder(ctx, r) }
	}
	atMarket := func(side exchange.Side, amount string) exchange.OrderRequest {
		return exchange.OrderRequest{Symbol: btc, Side: side, Type: exchange.MarketOrder, Amount: dec(amount)}
	}
	const recordedID = "6gCrw2kRUAF9CvJDGP16IP"
	order := func(c *binance.Client) (any, error) { return c.Order(ctx, btc, "1") }
	cancel := func(c *binance.Client) (any, error) { return c.CancelOrder(ctx, btc, "1") }
	cancelAll := func(c *binance.Client) (any, error) { return nil, c.CancelAll(ctx, btc) }
	fills := func(c *binance.Client) (any, error) {
		return testkit.Collect(c.Fills(ctx, exchange.HistoryQuery{Symbol: btc}))
	}
	testkit.RunDecodings(t, "binance", setup, []decoding{
		{Name: "a placement with fees in two assets", Call: place("mine", buy("4", "9")), Replies: replies{dialect.Place: `{"orderId":5,"clientOrderId":"mine",
			"transactTime":1000,"price":"9","origQty":"4","executedQty":"3","cummulativeQuoteQty":"27","status":"EXPIRED",
			"timeInForce":"IOC","type":"LIMIT","side":"BUY","fills":[{"commission":"0.1","commissionAsset":"BNB"},
			{"commission":"0.02","commissionAsset":"BTC"},{"commission":"0.3","commissionAsset":"BNB"},{"commission":"0","commissionAsset":"X"}]}`},
			Want: `{"id":"5","client_id":"mine","symbol":"BTC/USDT","side":"buy","type":"limit","time_in_force":"ioc","status":"canceled",
				"raw_status":"EXPIRED","amount":"4","price":"9","filled":"3","cost":"27","fees":[{"asset":"BNB","amount":"0.4"},
				{"asset":"BTC","amount":"0.02"}],"created":"1970-01-01T00:00:01Z","updated":"1970-01-01T00:00:01Z"}`},
		{Name: "a bare acknowledgement", Call: place("mine", buy("0.001", "50000")), Replies: replies{dialect.Place: `{"orderId":5}`},
			Want: `{"id":"5","client_id":"mine","symbol":"BTC/USDT","side":"buy","type":"limit","status":"accepted","amount":"0.001",
				"price":"50000","filled":"0","cost":null}`},
		{Name: "recorded acknowledgement", Call: place(recordedID, buy("0.001", "50000")), Replies: replies{dialect.Place: "@place_ack"},
			Want: `{"id":"28","client_id":"6gCrw2kRUAF9CvJDGP16IP","symbol":"BTC/USDT","side":"buy","type":"limit","status":"accepted",
				"amount":"0.001","price":"50000","filled":"0","cost":null,"created":"2017-10-11T12:32:56.595Z","updated":"2017-10-11T12:32:56.595Z"}`},
		{Name: "recorded placement", Call: place(recordedID, atMarket(exchange.Sell, "10")), Replies: replies{dialect.Place: "@place_full"},
			Want: `{"id":"28","client_id":"6gCrw2kRUAF9CvJDGP16IP","symbol":"BTC/USDT","side":"sell","type":"market","status":"filled",
				"raw_status":"FILLED","amount":"10","price":"0","filled":"10","cost":"10","fees":[{"asset":"USDT","amount":"39.983"}],
				"created":"2017-10-11T12:32:56.595Z","updated":"2017-10-11T12:32:56.595Z"}`},
		{Name: "recorded market order that ran out of book", Call: place("8LGC97RRgNPVQk979VIhjt", atMarket(exchange.Buy, "6")),
			Replies: replies{dialect.Place: "@place_expired"},
			Want: `{"id":"32","client_id":"8LGC97RRgNPVQk979VIhjt","symbol":"BTC/USDT","side":"buy","type":"market","status":"canceled",
				"raw_status":"EXPIRED","amount":"6","price":"0","filled":"4","cost":"4","fees":[{"asset":"BNB","amount":"0.002"}],
				"created":"2024-06-27T05:53:54.105Z","updated":"2024-06-27T05:53:54.105Z"}`},

		{Name: "a post-only order whose cost is not known", Call: order, Replies: replies{dialect.Lookup: `{"orderId":1,"price":"2",
			"origQty":"3","executedQty":"1","cummulativeQuoteQty":"-1","status":"PARTIALLY_FILLED","timeInForce":"GTC",
			"type":"LIMIT_MAKER","side":"SELL","time":1000,"updateTime":2000}`},
			Want: `{"id":"1","symbol":"BTC/USDT","side":"sell","type":"limit","time_in_force":"gtc","post_only":true,"status":"open",
				"raw_status":"PARTIALLY_FILLED","amount":"3","price":"2","filled":"1","cost":null,
				"created":"1970-01-01T00:00:01Z","updated":"1970-01-01T00:00:02Z"}`},
		{Name: "a market buy by quote", Call: order, Replies: replies{dialect.Lookup: `{"orderId":1,"price":"0","origQty":"3",
			"origQuoteOrderQty":"25","executedQty":"3","cummulativeQuoteQty":"24","status":"FILLED","timeInForce":"GTC","type":"MARKET","side":"BUY"}`},
			Want: `{"id":"1","symbol":"BTC/USDT","side":"buy","type":"market","status":"filled","raw_status":"FILLED","amount":"0",
				"quote_amount":"25","price":"0","filled":"3","cost":"24"}`},
		{Name: "an unknown type keeps Binance's word", Call: order, Replies: replies{dialect.Lookup: `{"orderId":1,"origQty":"3",
			"executedQty":"0","status":"REJECTED","type":"BRAND_NEW","side":"SELL"}`},
			Want: `{"id":"1","symbol":"BTC/USDT","side":"sell","type":"BRAND_NEW","status":"rejected","raw_status":"REJECTED",
				"amount":"3","price":"0","filled":"0","cost":null}`},
		{Name: "recorded order", Call: func(c *binance.Client) (any, error) { return c.Order(ctx, "LTC/BTC", "1") },
			Replies: replies{dialect.Lookup: "@order"},
			Want: `{"id":"1","client_id":"myOrder1","symbol":"LTC/BTC","side":"buy","type":"limit","time_in_force":"gtc","status":"open",
				"raw_status":"NEW","amount":"1","price":"0.1","filled":"0","cost":"0",
				"created":"2017-07-12T02:41:59.559Z","updated":"2017-07-12T02:41:59.559Z"}`},

		{Name: "a cancel keeps the order's own client id", Call: cancel, Replies: replies{cancelRoute: `{"origClientOrderId":"mine",
			"orderId":1,"clientOrderId":"theirs","transactTime":3000,"price":"2","origQty":"3","executedQty":"1","status":"CANCELED",
			"type":"LIMIT","side":"BUY"}`},
			Want: `{"id":"1","client_id":"mine","symbol":"BTC/USDT","side":"buy","type":"limit","status":"canceled","raw_status":"CANCELED",
				"amount":"3","price":"2","filled":"1","cost":null,"updated":"1970-01-01T00:00:03Z"}`},
		{Name: "recorded cancel", Call: func(c *binance.Client) (any, error) { return c.CancelOrder(ctx, "LTC/BTC", "4") },
			Replies: replies{cancelRoute: "@cancel"},
			Want: `{"id":"4","client_id":"myOrder1","symbol":"LTC/BTC","side":"buy","type":"limit","time_in_force":"gtc","status":"canceled",
				"raw_status":"CANCELED","amount":"1","price":"2","filled":"0","cost":"0","updated":"2023-05-23T01:12:30.068Z"}`},
		{Name: "recorded cancel of all", Call: cancelAll, Replies: replies{"DELETE /api/v3/openOrders": "@cancel_all"}, Want: "null"},

		{Name: "fee-asset", Call: fills, Replies: replies{fillsRoute: `[{"id":1,"orderId":2,"price":"3","qty":"4","quoteQty":"-1",
			"commission":"0.0002","commissionAsset":"BNB","time":1000,"isBuyer":false,"isMaker":true}]`},
			Want: `[{"id":"1","order_id":"2","symbol":"BTC/USDT","side":"sell","price":"3","amount":"4","cost":"12",
				"fee":{"asset":"BNB","amount":"0.0002"},"maker":true,"time":"1970-01-01T00:00:01Z"}]`},
		{Name: "recorded fills", Call: fills, Replies: replies{fillsRoute: "@my_trades"},
			Want: `[{"id":"28457","order_id":"100234","symbol":"BTC/USDT","side":"buy","price":"4.000001","amount":"12","cost":"48.000012",
				"fee":{"asset":"BNB","amount":"10.1"},"maker":false,"time":"2017-07-12T13:19:09.59Z"}]`},
	})
}

func TestWhatAnOrderSends(t *testing.T) {
	one, market := dec("0.001"), exchange.MarketOrder
	for name, tc := range map[string]struct {
		exchange.OrderRequest
		want string
	}{
		"limit":        {exchange.OrderRequest{Amount: one, Price: dec("5.10")}, "BUY&type=LIMIT&timeInForce=GTC&quantity=0.001&price=5.1"},
		"ioc":          {exchange.OrderRequest{Amount: one, Price: dec("5"), TimeInForce: exchange.IOC}, "BUY&type=LIMIT&timeInForce=IOC&quantity=0.001&price=5"},
		"fok":          {exchange.OrderRequest{Amount: one, Price: dec("5"), TimeInForce: exchange.FOK}, "BUY&type=LIMIT&timeInForce=FOK&quantity=0.001&price=5"},
		"post-only":    {exchange.OrderRequest{Amount: one, Price: dec("5"), TimeInForce: exchange.GTC, PostOnly: true}, "BUY&type=LIMIT_MAKER&quantity=0.001&price=5"},
		"market-buy":   {exchange.OrderRequest{Amount: one, Type: market}, "BUY&type=MARKET&quantity=0.001"},
		"buy by quote": {exchange.OrderRequest{QuoteAmount: dec("25.5"), Type: market}, "BUY&type=MARKET&quoteOrderQty=25.5"},
		"market sell":  {exchange.OrderRequest{Amount: one, Type: market, Side: exchange.Sell}, "SELL&type=MARKET&quantity=0.001"},
	} {
		t.Run(name, func(t *testing.T) {
			c, m := setup(t)
			tc.Symbol, tc.ClientID, tc.Side = btc, "a-B_9", cmp.Or(tc.Side, exchange.Buy)
			_, err := c.PlaceOrder(ctx, tc.OrderRequest)
			require.NoError(t, err)
			seen := m.Last(dialect.Place)
			assert.Equal(t, "symbol=BTCUSDT&side="+tc.want+"&newClientOrderId=a-B_9&newOrderRespType=FULL&recvWindow=5000", terms(seen))
		})
	}
}

func TestASymbolBeyondASCIIIsSignedAsSent(t *testing.T) {
	c, m := setup(t)
	m.Reply(dialect.Markets, dialect.List(testkit.Listing{Base: "币", Quote: "USDT", PriceStep: "1"}))
	_, err := c.PlaceOrder(ctx, exchange.OrderRequest{Symbol: "币/USDT", Side: exchange.Buy, Amount: dec("1"), Price: dec("1")})
	require.NoError(t, err)
	seen := m.Last(dialect.Place)
	query, signature, _ := strings.Cut(seen.RawQuery, "&signature=")
	assert.Contains(t, seen.Body, "symbol=%E5%B8%81USDT&")
	assert.Equal(t, digest("mock-secret-4567", query+seen.Body), signature)
}

// movable gives a client and a mock on one clock, which stands still until it is moved.
func movable(t *testing.T) (c *binance.Client, m *testkit.Mock, start time.Time, move func(time.Duration)) {
	var passed atomic.Int64
	start = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	now := func() time.Time { return start.Add(time.Duration(passed.Load())) }
	c, m = setupWith(t, func(cfg *exchange.Config) { cfg.Now = now })
	m.Answer(dialect.Clock, func(testkit.Seen) string { return dialect.Time(now()) })
	return c, m, start, func(d time.Duration) { passed.Add(int64(d)) }
}

func TestNoAttemptOutlivesTheDeadline(t *testing.T) {
	c, m, start, move := movable(t)
	m.Handle(dialect.Place, func(w http.ResponseWriter, r *http.Request) {
		move(6 * time.Second)
		dialect.Stale.Serve(w, r)
	})
	p, err := c.Prepare(ctx, buy("0.001", "1"))
	require.NoError(t, err)
	assert.ErrorIs(t, failure(c.Submit(ctx, p)), exchange.ErrStale)

	attempts := m.Seen(dialect.Place)
	require.Len(t, attempts, 3)
	assert.Equal(t, []int64{5000, 5000}, []int64{number(attempts[0], "recvWindow"), number(attempts[1], "recvWindow")})
	expires := number(attempts[2], "timestamp") + number(attempts[2], "recvWindow")
	assert.Equal(t, start.UnixMilli()+15_000, expires)
}

func TestOnlyNoSuchOrderProvesAbsence(t *testing.T) {
	for name, tc := range map[string]struct {
		lookup  testkit.Refusal
		history string
		want    error
	}{
		"no such order":      {dialect.NoOrder, "[]", exchange.ErrNotPlaced},
		"archived":           {testkit.Refusal{Status: 400, Body: refusal(-2026, "")}, "[]", exchange.ErrOutcomeUnknown},
		"ids that disagree":  {testkit.Refusal{Status: 400, Body: refusal(-2039, "")}, "[]", exchange.ErrOutcomeUnknown},
		"a cancel's refusal": {testkit.Refusal{Status: 400, Body: refusal(-2011, "Unknown order sent.")}, "[]", exchange.ErrOutcomeUnknown},
		"a missing page":     {testkit.Refusal{Status: 404}, "[]", exchange.ErrOutcomeUnknown},
		"renamed by a cancel?": {dialect.NoOrder, `[{"orderId":1,"clientOrderId":"other","side":"BUY","type":"LIMIT","price":"1",
			"origQty":"0.001","executedQty":"0","status":"CANCELED","time":1767225600100}]`, exchange.ErrOutcomeUnknown},
	} {
		t.Run(name, func(t *testing.T) {
			c, m, _, move := movable(t)
			m.Handle(dialect.Place, testkit.Drop)
			m.Handle(dialect.Lookup, tc.lookup.Serve)
			m.Reply(ordersRoute, tc.history)
			p := failure(c.PlaceOrder(ctx, buy("0.001", "1"))).Pending
			move(84 * time.Second)
			assert.ErrorIs(t, failure(c.Resolve(ctx, p)), exchange.ErrOutcomeUnknown, "within the margin")
			move(2 * time.Second)
			assert.ErrorIs(t, failure(c.Resolve(ctx, p)), tc.want)
		})
	}
}

func TestBigID(t *testing.T) {
	c, m := setup(t)
	const id, row = "9007199254740993", `{"orderId":9007199254740993,"origQty":"1","executedQty":"0","status":"CANCELED"}`
	m.Reply(dialect.Place, row)
	m.Reply(cancelRoute, row)
	o, err := c.PlaceOrder(ctx, buy("1", "1"))
	require.NoError(t, err)
	require.Equal(t, id, o.ID)
	_, err = c.CancelOrder(ctx, btc, o.ID)
	require.NoError(t, err)
	assert.Equal(t, "symbol=BTCUSDT&orderId="+id+"&recvWindow=5000", terms(m.Last(cancelRoute)))

	assert.ErrorIs(t, failure(c.Order(ctx, btc, "1&orderId=2")), exchange.ErrInvalid)
	assert.Empty(t, m.Seen(dialect.Lookup))
}

func TestOddRows(t *testing.T) {
	c, m := setup(t)
	want := map[string]exchange.Status{
		"NEW": exchange.Open, "PENDING_NEW": exchange.Open, "BRAND_NEW": exchange.UnknownStatus, "FILLED": exchange.Filled,
		"EXPIRED": exchange.Canceled, "EXPIRED_IN_MATCH": exchange.Canceled,
	}
	var rows []string
	for status := range want {
		rows = append(rows, fmt.Sprintf(`{"orderId":%d,"origQty":"1","executedQty":"0","status":%q}`, len(rows)+1, status))
	}
	m.Reply("GET /api/v3/openOrders", list(rows))
	orders, err := c.OpenOrders(ctx, btc)
	require.NoError(t, err)
	got := make(map[string]exchange.Status)
	for _, o := range orders {
		got[o.RawStatus] = o.Status
	}
	assert.Equal(t, want, got)
}

func TestCancellingWhatIsNotOpen(t *testing.T) {
	c, m := setup(t)
	for _, route := range []string{cancelRoute, "DELETE /api/v3/openOrders"} {
		m.Fail(route, 400, refusal(-2011, "Unknown order sent."))
	}
	assert.NoError(t, c.CancelAll(ctx, btc))
	m.Reply(dialect.Lookup, `{"orderId":1,"origQty":"1","executedQty":"1","status":"FILLED"}`)
	o, err := c.CancelOrder(ctx, btc, "1")
	require.NoError(t, err)
	assert.Equal(t, exchange.Filled, o.Status)

	m.Reply("DELETE /api/v3/openOrders", "{}")
	assert.ErrorIs(t, c.CancelAll(ctx, btc), exchange.ErrOutcomeUnknown)
}

func TestHistoryAcrossIdleDaysOnTheSandbox(t *testing.T) {
	box, err := sandbox.Start(sandbox.Options{})
	require.NoError(t, err)
	defer box.Close()
	c, err := binance.New(box.Config("binance"))
	require.NoError(t, err)
	var ids []string
	var since time.Time
	for i := range 3 {
		if box.Advance(2 * day); i == 1 {
			since = box.Now().Add(-day)
		}
		o, err := c.PlaceOrder(ctx, buy("0.001", "61000"))
		require.NoError(t, err)
		ids = append(ids, o.ID)
	}
	q := exchange.HistoryQuery{Symbol: btc, Since: since}
	fills, err := testkit.Collect(c.Fills(ctx, q))
	require.NoError(t, err)
	assert.Equal(t, ids[1:], driverkit.Map(fills, func(f exchange.Fill) string { return f.OrderID }))
	orders, err := testkit.Collect(c.OrderHistory(ctx, q))
	require.NoError(t, err)
	assert.Equal(t, ids[1:], driverkit.Map(orders, func(o exchange.Order) string { return o.ID }))
}

// canned answers from memory, which leaves only the client's own work to measure.
type canned map[string]string

func (c canned) RoundTrip(r *http.Request) (*http.Response, error) {
	body := c[r.URL.Path]
	return &http.Response{StatusCode: 200, ContentLength: int64(len(body)), Body: io.NopCloser(strings.NewReader(body))}, nil
}

func BenchmarkPlaceOrder(b *testing.B) {
	m := testkit.NewMock(b)
	cfg := m.Config()
	cfg.HTTPClient = &http.Client{Transport: canned{
		"/api/v3/time":         dialect.Time(time.Now()),
		"/api/v3/exchangeInfo": dialect.List(testkit.Listing{Base: "BTC", Quote: "USDT", PriceStep: "0.01000000"}),
		"/api/v3/order": `{"symbol":"BTCUSDT","orderId":4100200300,"orderListId":-1,"clientOrderId":"ABCDEFGHIJKLMNOPQRSTUVWXYZ",` +
			`"transactTime":1767225600000,"price":"50000.00000000","origQty":"0.00100000","executedQty":"0.00000000",` +
			`"origQuoteOrderQty":"0.00000000","cummulativeQuoteQty":"0.00000000","status":"NEW","timeInForce":"GTC",` +
			`"type":"LIMIT","side":"BUY","workingTime":1767225600000,"fills":[],"selfTradePreventionMode":"EXPIRE_MAKER"}`,
	}}
	c, err := binance.New(cfg)
	require.NoError(b, err)
	r := buy("0.001", "50000")
	b.ReportAllocs()
	for b.Loop() {
		if _, err := c.PlaceOrder(ctx, r); err != nil {
			b.Fatal(err)
		}
	}
}
