package binance_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/binance"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

const (
	btc    = "BTC/USDT"
	wallet = "/sapi/v1/capital/"
)

var (
	ctx     = context.Background()
	dec     = testkit.Dec
	buy     = testkit.Buy
	failure = testkit.Failure
)

type (
	decoding = testkit.Decoding[*binance.Client]
	replies  = map[string]string
)

func list(rows []string) string { return "[" + strings.Join(rows, ",") + "]" }

func refusal(code int, message string) string {
	return fmt.Sprintf(`{"code":%d,"msg":%q}`, code, message)
}

func number(seen testkit.Seen, name string) int64 {
	n, _ := strconv.ParseInt(seen.Query.Get(name), 10, 64)
	return n
}

// terms gives the form and the query of a signed request, without what changes from call to call.
func terms(seen testkit.Seen) string {
	query, _, _ := strings.Cut(seen.RawQuery, "timestamp=")
	return strings.Trim(seen.Body+"&"+query, "&")
}

func posted(seen testkit.Seen, name string) string {
	form, _ := url.ParseQuery(seen.Body)
	return form.Get(name)
}

func echo(placed testkit.Seen, status, filled, when string, at int64) string {
	return fmt.Sprintf(`{"orderId":77,"clientOrderId":%q,"side":%q,"type":%q,"timeInForce":"GTC","price":%q,
		"origQty":%q,"executedQty":%q,"status":%q,%q:%d}`,
		posted(placed, "newClientOrderId"), posted(placed, "side"), posted(placed, "type"), posted(placed, "price"),
		cmp.Or(posted(placed, "quantity"), "0"), filled, status, when, at)
}

var dialect = testkit.Dialect{
	New: func(cfg exchange.Config) (*exchange.Client, error) {
		c, err := binance.New(cfg)
		if err != nil {
			return nil, err
		}
		return c.Client, nil
	},
	Clock: "GET /api/v3/time", Markets: "GET /api/v3/exchangeInfo", Ticker: "GET /api/v3/ticker/24hr",
	Place: "POST /api/v3/order", Lookup: "GET /api/v3/order",
	Time: func(now time.Time) string { return fmt.Sprintf(`{"serverTime":%d}`, now.UnixMilli()) },
	List: func(markets ...testkit.Listing) string {
		var rows []string
		for _, m := range markets {
			rows = append(rows, fmt.Sprintf(`{"symbol":"%s%s","baseAsset":%[1]q,"quoteAsset":%[2]q,"status":"TRADING","filters":[
				{"filterType":"PRICE_FILTER","tickSize":%q},{"filterType":"LOT_SIZE","stepSize":"0.00001"}]}`, m.Base, m.Quote, m.PriceStep))
		}
		return `{"symbols":` + list(rows) + `}`
	},
	Quote: func(last string) string { return `{"lastPrice":"` + last + `","volume":"1"}` },
	Receipt: func(placed testkit.Seen) string {
		return echo(placed, "NEW", "0", "transactTime", number(placed, "timestamp"))
	},
	Filled: func(placed testkit.Seen, created time.Time) string {
		return echo(placed, "FILLED", "0.001", "time", created.UnixMilli())
	},
	NoOrder:   testkit.Refusal{Status: 400, Body: refusal(-2013, "Order does not exist.")},
	Stale:     testkit.Refusal{Status: 400, Body: refusal(-1021, "too late")},
	TooOften:  testkit.Refusal{Status: 429, Body: refusal(-1003, "too often")},
	Price:     func(placed testkit.Seen) string { return posted(placed, "price") },
	Stamp:     func(signed testkit.Seen) time.Time { return time.UnixMilli(number(signed, "timestamp")) },
	Signature: func(signed testkit.Seen) string { return signed.Query.Get("signature") },
}

func setup(t *testing.T) (*binance.Client, *testkit.Mock) {
	return setupWith(t, func(*exchange.Config) {})
}

func setupWith(t *testing.T, change func(*exchange.Config), opts ...binance.Option) (*binance.Client, *testkit.Mock) {
	m := dialect.Mock(t, testkit.Listing{Base: "BTC", Quote: "USDT", PriceStep: "0.01"},
		testkit.Listing{Base: "BNB", Quote: "BTC", PriceStep: "0.000001"}, testkit.Listing{Base: "LTC", Quote: "BTC", PriceStep: "0.01"})
	cfg := m.Config()
	change(&cfg)
	c, err := binance.New(cfg, opts...)
	require.NoError(t, err)
	return c, m
}

// observed gives a client, and the event of its latest attempt.
func observed(t *testing.T) (*binance.Client, *testkit.Mock, *exchange.Event) {
	last := new(exchange.Event)
	c, m := setupWith(t, func(cfg *exchange.Config) {
		cfg.Observe = func(_ context.Context, e exchange.Event) { *last = e }
	})
	return c, m, last
}

func TestCases(t *testing.T) { testkit.RunCases(t, dialect) }

func TestPublishedWeights(t *testing.T) {
	c, m, last := observed(t)
	m.Fail(cancelRoute, 400, refusal(-1100, "no"))
	history := exchange.HistoryQuery{Symbol: btc}
	const minute, orders = " of 6000 in 1m0s", "; 1 of 100 in 10s; 1 of 200000 in 24h0m0s"
	for _, tc := range []struct {
		call func()
		want string
	}{
		{func() { _, _ = c.Markets(ctx) }, "20" + minute},
		{func() { _, _ = c.PlaceOrder(ctx, buy("1", "1")) }, "1" + minute + orders},
		{func() { _, _ = c.CancelOrder(ctx, btc, "1") }, "1" + minute + ", urgent"},
		{func() { _, _ = c.Order(ctx, btc, "1") }, "4" + minute},
		{func() { _ = c.CancelAll(ctx, btc) }, "1" + minute + ", urgent"},
		{func() { _, _ = c.OpenOrders(ctx, btc) }, "6" + minute},
		{func() { _, _ = c.Ticker(ctx, btc) }, "2" + minute},
		{func() { _, _ = c.OrderBook(ctx, btc, 100) }, "5" + minute},
		{func() { _, _ = c.OrderBook(ctx, btc, 101) }, "25" + minute},
		{func() { _, _ = c.OrderBook(ctx, btc, 1000) }, "50" + minute},
		{func() { _, _ = c.OrderBook(ctx, btc, 5000) }, "250" + minute},
		{func() { _, _ = c.Trades(ctx, btc, 0) }, "25" + minute},
		{func() { _, _ = c.Balances(ctx) }, "20" + minute},
		{func() { _, _ = c.Networks(ctx, "BTC") }, "10 of 12000 in 1m0s"},
		{func() { _, _ = testkit.Collect(c.Fills(ctx, history)) }, "20" + minute},
		{func() { _, _ = testkit.Collect(c.Deposits(ctx, exchange.TransferQuery{})) }, "1 of 12000 in 1m0s"},
		{func() { _, _ = testkit.Collect(c.OrderHistory(ctx, history)) }, "20" + minute},
		{func() { _, _ = testkit.Collect(c.Withdrawals(ctx, exchange.TransferQuery{})) }, "18000 of 180000 in 1m0s"},
	} {
		tc.call()
		assert.Equal(t, tc.want, testkit.Draws(last.Costs), last.Op)
	}
}

func TestUsageHeadersCorrectTheLimiter(t *testing.T) {
	c, m := setupWith(t, func(cfg *exchange.Config) { cfg.Limiter = nil })
	// The count starts afresh with each of Binance's minutes, so this one has only just begun.
	m.Reply(dialect.Clock, dialect.Time(time.Now().Truncate(time.Minute).Add(5*time.Second)))
	m.Handle(dialect.Place, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("x-mbx-used-weight-1m", "5990")
		fmt.Fprint(w, dialect.Receipt(m.Last(dialect.Place)))
	})
	m.Reply("DELETE /api/v3/openOrders", "[]")
	_, err := c.PlaceOrder(ctx, buy("0.001", "1"))
	require.NoError(t, err)

	soon, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	assert.ErrorIs(t, failure(c.Ticker(soon, btc)), exchange.ErrRateLimited)
	assert.Empty(t, m.Seen(dialect.Ticker))
	assert.NoError(t, c.CancelAll(soon, btc), "a cancel may use what is left")
}

func TestEveryUsageHeaderIsRead(t *testing.T) {
	c, m, last := observed(t)
	for route, want := range map[string]string{
		dialect.Place:                        "1 of 6000 in 1m0s; 2 of 100 in 10s; 3 of 200000 in 24h0m0s",
		"GET " + wallet + "config/getall":    "4 of 12000 in 1m0s",
		"GET " + wallet + "withdraw/history": "5 of 180000 in 1m0s",
	} {
		m.Handle(route, func(w http.ResponseWriter, _ *http.Request) {
			for i, name := range []string{"X-MBX-USED-WEIGHT-1M", "X-MBX-ORDER-COUNT-10S", "X-MBX-ORDER-COUNT-1D",
				"X-SAPI-USED-IP-WEIGHT-1M", "X-SAPI-USED-UID-WEIGHT-1M"} {
				w.Header()[name] = []string{strconv.Itoa(i + 1)}
			}
		})
		method, path, _ := strings.Cut(route, " ")
		require.NoError(t, c.Do(ctx, exchange.Call{Method: method, Path: path}, nil))
		assert.Equal(t, want, testkit.Draws(last.Used))
	}
}

func TestTheTestnetHasNoWallet(t *testing.T) {
	c, m := setupWith(t, func(cfg *exchange.Config) { cfg.Testnet = true })
	for _, f := range []exchange.Feature{exchange.FeatureNetworks, exchange.FeatureDepositAddress, exchange.FeatureWithdraw} {
		assert.False(t, c.Supports(f), f)
	}
	assert.True(t, c.Supports(exchange.FeatureNotPlaced))
	for _, err := range []error{
		failure(c.DepositAddress(ctx, "BTC", "")),
		failure(c.Withdraw(ctx, exchange.WithdrawRequest{Asset: "BTC", Address: "a", Amount: dec("1")})),
		failure(testkit.Collect(c.Deposits(ctx, exchange.TransferQuery{}))),
		c.Do(ctx, exchange.Call{Path: wallet + "config/getall"}, nil),
	} {
		assert.ErrorIs(t, err, errors.ErrUnsupported)
	}
	assert.Empty(t, m.Seen("GET "+wallet+"config/getall"))
}

func TestDefaultHosts(t *testing.T) {
	for testnet, want := range map[bool]string{false: "https://api.binance.com", true: "https://testnet.binance.vision"} {
		assert.Equal(t, want, dialect.Host(t, testnet))
	}
}

func TestTheReceiveWindow(t *testing.T) {
	for _, bad := range []time.Duration{0, -time.Second, time.Microsecond, time.Minute + 1} {
		assert.ErrorIs(t, failure(binance.New(exchange.Config{}, binance.WithRecvWindow(bad))), exchange.ErrInvalid)
	}
	c, m := setupWith(t, func(*exchange.Config) {}, nil, binance.WithRecvWindow(time.Minute))
	_, _ = c.Balances(ctx)
	assert.Equal(t, "omitZeroBalances=true&recvWindow=60000", terms(m.Last("GET /api/v3/account")))
	_, err := c.PlaceOrder(ctx, buy("0.001", "1"))
	require.NoError(t, err)
	assert.LessOrEqual(t, number(m.Last(dialect.Place), "recvWindow"), int64(15_000), "an order's deadline is nearer")
	assert.Equal(t, "showPermissionSets=false", m.Last(dialect.Markets).RawQuery)
	assert.Empty(t, m.Last(dialect.Markets).Header.Get("X-MBX-APIKEY"))
}
