package bybit_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/bybit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

const (
	btc  = "BTC/USDT"
	get  = "GET /v5/"
	post = "POST /v5/"
	day  = 24 * time.Hour

	pastRoute   = get + "order/history"
	fillsRoute  = get + "execution/list"
	cancelRoute = post + "order/cancel"
	walletRoute = get + "account/wallet-balance"
	fundsRoute  = get + "asset/transfer/query-account-coins-balance"
	coinsRoute  = get + "asset/coin/query-info"
)

var (
	ctx     = context.Background()
	dec     = testkit.Dec
	buy     = testkit.Buy
	failure = testkit.Failure
	monday  = time.Date(2025, 3, 3, 0, 0, 0, 0, time.UTC)
)

func ok(result string) string {
	return `{"retCode":0,"retMsg":"OK","result":` + result + `,"retExtInfo":{},"time":1740960000000}`
}

func refusal(code, message string) string {
	return fmt.Sprintf(`{"retCode":%s,"retMsg":%q,"result":{},"retExtInfo":{},"time":1740960000000}`, code, message)
}

// list is a last page, under both the names that lists have.
func list(rows ...string) string {
	return ok(fmt.Sprintf(`{"list":[%s],"rows":[%[1]s],"nextPageCursor":""}`, strings.Join(rows, ",")))
}

// order is order 77, an open limit buy, with some fields changed: of two with one name, the later counts.
func order(changes string) string {
	return `{"orderId":"77","orderLinkId":"mine","symbol":"BTCUSDT","side":"Buy","orderType":"Limit","timeInForce":"GTC",` +
		`"orderStatus":"New","qty":"2","price":"50000","cumExecQty":"0","cumExecValue":"0","createdTime":"1740960000000"` + changes + `}`
}

func field(seen testkit.Seen, name string) string {
	var body map[string]any
	_ = json.Unmarshal([]byte(seen.Body), &body)
	return fmt.Sprint(body[name])
}

func timeIn(text string) time.Time {
	n, _ := strconv.ParseInt(text, 10, 64)
	return time.UnixMilli(n).UTC()
}

var dialect = testkit.Dialect{
	Clock: get + "market/time", Markets: get + "market/instruments-info", Ticker: get + "market/tickers",
	Place: post + "order/create", Lookup: get + "order/realtime",
	Others:   map[string]string{pastRoute: list()},
	NoOrder:  testkit.Refusal{Status: 200, Body: list()},
	Stale:    testkit.Refusal{Status: 200, Body: refusal("10002", "req_timestamp")},
	TooOften: testkit.Refusal{Status: 200, Body: refusal("10006", "Too many visits!")},
	Time:     func(now time.Time) string { return ok(fmt.Sprintf(`{"timeNano":"%d"}`, now.UnixNano())) },
	Quote:    func(last string) string { return list(`{"symbol":"BTCUSDT","lastPrice":"` + last + `"}`) },
	Receipt: func(placed testkit.Seen) string {
		return ok(`{"orderId":"77","orderLinkId":"` + field(placed, "orderLinkId") + `"}`)
	},
	List: func(markets ...testkit.Listing) string {
		rows := make([]string, len(markets))
		for i, m := range markets {
			rows[i] = fmt.Sprintf(`{"symbol":"%s%s","baseCoin":%[1]q,"quoteCoin":%[2]q,"status":"Trading",`+
				`"priceFilter":{"tickSize":%q},"lotSizeFilter":{"basePrecision":"0.00001"}}`, m.Base, m.Quote, m.PriceStep)
		}
		return list(rows...)
	},
	Filled: func(placed testkit.Seen, created time.Time) string {
		return list(fmt.Sprintf(`{"orderId":"77","orderStatus":"Filled","cumExecQty":"0.001","createdTime":"%d",%s`, created.UnixMilli(), placed.Body[1:]))
	},
	Price:     func(placed testkit.Seen) string { return field(placed, "price") },
	Signature: func(signed testkit.Seen) string { return signed.Header.Get("X-BAPI-SIGN") },
	Stamp:     func(signed testkit.Seen) time.Time { return timeIn(signed.Header.Get("X-BAPI-TIMESTAMP")) },
	New: func(cfg exchange.Config) (*exchange.Client, error) {
		c, err := bybit.New(cfg)
		if err != nil {
			return nil, err
		}
		return c.Client, nil
	},
}

// rig is a client and a mock on one clock, which stands still until now is changed.
type rig struct {
	*bybit.Client
	*testkit.Mock
	now  time.Time
	last atomic.Pointer[exchange.Event]
}

func newRig(t *testing.T, change func(*exchange.Config), opts ...bybit.Option) *rig {
	listing := func(base string) testkit.Listing { return testkit.Listing{Base: base, Quote: "USDT", PriceStep: "0.1"} }
	r := &rig{Mock: dialect.Mock(t, listing("BTC"), listing("ETH"), listing("XRP")), now: monday}
	cfg := r.Config()
	cfg.Now = func() time.Time { return r.now }
	cfg.Observe = func(_ context.Context, e exchange.Event) { r.last.Store(&e) }
	r.Answer(dialect.Clock, func(testkit.Seen) string { return dialect.Time(cfg.Now()) })
	r.Reply(dialect.Lookup, list())
	if change != nil {
		change(&cfg)
	}
	var err error
	r.Client, err = bybit.New(cfg, opts...)
	require.NoError(t, err)
	return r
}

// onSite configures one of Bybit's sites, and has the rig's mock answer for it.
func onSite(base string) func(*exchange.Config) {
	return func(cfg *exchange.Config) {
		mock, _ := url.Parse(cfg.BaseURL)
		cfg.BaseURL, cfg.HTTPClient = base, &http.Client{Transport: toMock{mock.Host}}
	}
}

// toMock sends every request to a mock on loopback, whatever its host.
type toMock struct{ host string }

func (m toMock) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.URL.Scheme, r.URL.Host, r.Close = "http", m.host, true
	return new(http.Transport).RoundTrip(r)
}

func TestCases(t *testing.T) { testkit.RunCases(t, dialect) }

func TestSites(t *testing.T) {
	for _, tc := range []struct {
		cfg  exchange.Config
		want string
	}{
		{exchange.Config{}, "[https://api.bybit.com] [wss://stream.bybit.com wss://stream.bybit.com]"},
		{exchange.Config{Testnet: true}, "[https://api-testnet.bybit.com] [wss://stream-testnet.bybit.com wss://stream-testnet.bybit.com]"},
		{exchange.Config{BaseURL: "https://api-demo.bybit.com"}, "[https://api-demo.bybit.com] [wss://stream.bybit.com wss://stream-demo.bybit.com]"},
		{exchange.Config{BaseURL: "https://api.bybit.tr/"}, "[https://api.bybit.tr/] [wss://stream.bybit.tr wss://stream.bybit.tr]"},
	} {
		site, err := bybit.Provider().Site(tc.cfg)
		require.NoError(t, err)
		assert.Equal(t, tc.want, fmt.Sprint(site.Hosts, site.Streams))
	}
	assert.ErrorIs(t, failure(bybit.New(exchange.Config{Testnet: true, BaseURL: "https://api.bybit.nl"})), exchange.ErrInvalid)
}

func TestASiteWithNoStreamHostPollsUnlessItIsGivenOne(t *testing.T) {
	for streamURL, pushed := range map[string]bool{"": false, "wss://stream.example": true} {
		c, err := bybit.New(exchange.Config{BaseURL: "https://api.bybit.eu", StreamURL: streamURL})
		require.NoError(t, err)
		assert.Equal(t, []bool{pushed, pushed}, []bool{c.Supports(exchange.FeatureStreamBook), c.Supports(exchange.FeatureStreamFills)})
	}
}

func TestARegionalSiteHasNoOverview(t *testing.T) {
	r := newRig(t, onSite("https://api.spark-fintech.com"))
	r.Reply(walletRoute, list(`{"coin":[{"coin":"BTC","walletBalance":"2"}]}`))
	r.Reply(fundsRoute, ok(`{"balance":[]}`))
	holdings, err := r.Holdings(ctx)
	require.NoError(t, err)
	testkit.RequireJSON(t, `[{"wallet":"trading","asset":"BTC","amount":"2"}]`, holdings)
	assert.Equal(t, "HKG", r.Last(walletRoute).Header.Get("x-refer-site-id"))
}

func TestDemoTradingHasNoBatchesFeesOrFunding(t *testing.T) {
	r := newRig(t, onSite("https://api-demo.bybit.com"))
	assert.ErrorIs(t, failure(r.TradingFees(ctx, btc)), errors.ErrUnsupported)
	assert.ErrorIs(t, failure(r.DepositAddress(ctx, "BTC", "")), errors.ErrUnsupported)
	history := r.OrderHistory(ctx, exchange.HistoryQuery{Symbol: btc, Since: monday.Add(-8 * day)})
	assert.ErrorIs(t, failure(testkit.Collect(history)), exchange.ErrHistoryTruncated)

	r.Answer(cancelRoute, func(seen testkit.Seen) string { return ok(`{"orderId":"` + field(seen, "orderId") + `"}`) })
	r.Answer(dialect.Lookup, func(seen testkit.Seen) string {
		return list(order(`,"orderStatus":"Cancelled","orderId":"` + seen.Query.Get("orderId") + `"`))
	})
	for _, result := range r.CancelOrders(ctx, btc, "1", "2") {
		assert.NoError(t, result.Err)
	}
	assert.Len(t, r.Seen(cancelRoute), 2)
	assert.False(t, r.Supports(exchange.FeatureBatch))
}

func TestPublishedLimits(t *testing.T) {
	r := newRig(t, nil)
	const shared = "1 of 600 in 5s"
	batch := exchange.Call{Method: "POST", Path: "/v5/order/amend-batch", Body: []byte(`{"request":[{},{},{}]}`)}
	for want, call := range map[string]func() error{
		shared:                                          func() error { return failure(r.OrderBook(ctx, btc, 0)) },
		"1 of 20 in 1s; " + shared:                      func() error { return failure(r.PlaceOrder(ctx, buy("1", "1"))) },
		"1 of 50 in 1s; " + shared:                      func() error { return failure(r.Balances(ctx)) },
		"3 of 20 in 1s; " + shared:                      func() error { return r.Do(ctx, batch, nil) },
		"1 of 5 in 1s; " + shared:                       func() error { return r.Do(ctx, exchange.Call{Path: "/v5/earn/position"}, nil) },
		"1 of 60 in 1m0s; " + shared:                    func() error { return failure(r.TransferByID(ctx, someUUID)) },
		"1 of 20 in 1s, urgent; " + shared + ", urgent": func() error { return r.CancelAll(ctx, btc) },
	} {
		_ = call()
		assert.Equal(t, want, testkit.Draws(r.last.Load().Costs), r.last.Load().Op)
	}
}

func TestTheUsageHeaderCountsDown(t *testing.T) {
	r := newRig(t, nil)
	r.Handle(walletRoute, func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("X-Bapi-Limit-Status", "38")
		testkit.Refusal{Status: 200, Body: list(`{"coin":[]}`)}.Serve(w, req)
	})
	_, err := r.Balances(ctx)
	require.NoError(t, err)
	assert.Equal(t, "12 of 50 in 1s", testkit.Draws(r.last.Load().Used))
}

func TestAnOrdersWindowNeverPassesItsDeadline(t *testing.T) {
	for window, want := range map[time.Duration]string{2 * time.Second: "2000", time.Minute: "15000"} {
		r := newRig(t, nil, bybit.WithRecvWindow(window))
		_, err := r.PlaceOrder(ctx, buy("1", "1"))
		require.NoError(t, err)
		sent, _ := strconv.Atoi(r.Last(dialect.Place).Header.Get("X-BAPI-RECV-WINDOW"))
		due, _ := strconv.Atoi(want)
		assert.InDelta(t, due, sent, 5, "the client takes a little off its clock for drift")
	}
	assert.ErrorIs(t, failure(bybit.New(exchange.Config{}, bybit.WithRecvWindow(0))), exchange.ErrInvalid)
}

func TestDo(t *testing.T) {
	r := newRig(t, nil)
	for _, call := range []exchange.Call{
		{Method: "DELETE", Path: "/v5/any"},
		{Path: "/v5/any", Body: []byte("{}")},
		{Method: "POST", Path: "/v5/any", Query: url.Values{"unsigned": {"1"}}},
		{Method: "POST", Path: "/v5/any", Body: url.Values{"a": {"1"}}},
	} {
		assert.ErrorIs(t, r.Do(ctx, call, nil), exchange.ErrInvalid, call)
	}

	r.Reply(dialect.Ticker, dialect.Quote("7"))
	var tickers struct{ List []struct{ LastPrice string } }
	require.NoError(t, r.Do(ctx, exchange.Call{Path: "/v5/market/tickers", Public: true}, &tickers))
	assert.Equal(t, "7", tickers.List[0].LastPrice)

	r.Reply(batchRoute, batchReply(`{"orderId":""}`, "170131"))
	var whole struct {
		RetExtInfo struct{ List []struct{ Code int } }
	}
	require.NoError(t, r.Do(ctx, exchange.Call{Method: "POST", Path: "/v5/order/create-batch"}, &whole))
	assert.Equal(t, 170131, whole.RetExtInfo.List[0].Code, "a batch gives the whole envelope")
	assert.Equal(t, "{}", r.Last(batchRoute).Body)
}
