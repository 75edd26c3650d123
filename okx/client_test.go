package okx_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/okx"
)

const (
	btc  = "BTC/USDT"
	get  = "GET /api/v5/"
	post = "POST /api/v5/"
	day  = 24 * time.Hour
)

var (
	ctx     = context.Background()
	dec     = testkit.Dec
	buy     = testkit.Buy
	failure = testkit.Failure
	monday  = time.Date(2025, 3, 3, 0, 0, 0, 0, time.UTC)
)

type (
	decoding = testkit.Decoding[*okx.Client]
	replies  = map[string]string
)

func envelope(code string, rows ...string) string {
	return `{"code":"` + code + `","msg":"why","data":[` + strings.Join(rows, ",") + `]}`
}

func ok(rows ...string) string { return envelope("0", rows...) }

// result is a row of the reply to an order write.
func result(code string) string { return `{"ordId":"77","sCode":"` + code + `","sMsg":"why"}` }

// rowFor is a result that echoes both ids.
func rowFor(id, clientID, code string) string {
	return fmt.Sprintf(`{"ordId":%q,"clOrdId":%q,"sCode":%q,"sMsg":"why"}`, id, clientID, code)
}

func number(seen testkit.Seen, name string) int64 {
	n, _ := strconv.ParseInt(seen.Query.Get(name), 10, 64)
	return n
}

func field(seen testkit.Seen, name string) string {
	var body map[string]any
	_ = json.Unmarshal([]byte(seen.Body), &body)
	return fmt.Sprint(body[name])
}

var dialect = testkit.Dialect{
	Clock: get + "public/time", Markets: get + "public/instruments", Ticker: get + "market/ticker",
	Place: post + "trade/order", Lookup: get + "trade/order",
	NoOrder: testkit.Refusal{Status: 200, Body: envelope("51603")},
	Stale:   testkit.Refusal{Status: 401, Body: envelope("50102")},
	// A code that names no budget pauses every call. 50011 pauses one endpoint, and has a test of its own.
	TooOften: testkit.Refusal{Status: 429, Body: envelope("59999")},
	Time:     func(now time.Time) string { return ok(fmt.Sprintf(`{"ts":"%d"}`, now.UnixMilli())) },
	Quote:    func(last string) string { return ok(`{"instId":"BTC-USDT","last":"` + last + `"}`) },
	Receipt:  func(placed testkit.Seen) string { return ok(rowFor("77", field(placed, "clOrdId"), "0")) },
	List: func(markets ...testkit.Listing) string {
		rows := make([]string, len(markets))
		for i, m := range markets {
			rows[i] = fmt.Sprintf(`{"instId":"%s-%s","baseCcy":%[1]q,"quoteCcy":%[2]q,"state":"live","tickSz":%q,"lotSz":"0.00001"}`,
				m.Base, m.Quote, m.PriceStep)
		}
		return ok(rows...)
	},
	Filled: func(placed testkit.Seen, created time.Time) string {
		return ok(fmt.Sprintf(`{"ordId":"77","state":"filled","accFillSz":"0.001","cTime":"%d",%s`, created.UnixMilli(), placed.Body[1:]))
	},
	Price:     func(placed testkit.Seen) string { return field(placed, "px") },
	Signature: func(signed testkit.Seen) string { return signed.Header.Get("OK-ACCESS-SIGN") },
	Stamp: func(signed testkit.Seen) time.Time {
		at, _ := time.Parse(time.RFC3339, signed.Header.Get("OK-ACCESS-TIMESTAMP"))
		return at
	},
	New: func(cfg exchange.Config) (*exchange.Client, error) {
		c, err := okx.New(cfg)
		if err != nil {
			return nil, err
		}
		return c.Client, nil
	},
}

// rig is a client and a mock on one clock, which stands still until it is moved.
type rig struct {
	*okx.Client
	*testkit.Mock
	passed atomic.Int64
	last   exchange.Event
}

func newRig(t *testing.T, start time.Time, testnet bool, opts ...okx.Option) *rig {
	r := &rig{Mock: dialect.Mock(t, testkit.Listing{Base: "BTC", Quote: "USDT", PriceStep: "0.1"},
		testkit.Listing{Base: "ETH", Quote: "BTC", PriceStep: "0.00001"})}
	cfg := r.Config()
	cfg.Testnet = testnet
	cfg.Now = func() time.Time { return start.Add(time.Duration(r.passed.Load())) }
	var observing sync.Mutex // the searches for a batch's orders run side by side
	cfg.Observe = func(_ context.Context, e exchange.Event) {
		observing.Lock()
		defer observing.Unlock()
		r.last = e
	}
	r.Answer(dialect.Clock, func(testkit.Seen) string { return dialect.Time(cfg.Now()) })
	var err error
	r.Client, err = okx.New(cfg, opts...)
	require.NoError(t, err)
	return r
}

func (r *rig) move(d time.Duration) { r.passed.Add(int64(d)) }

func setup(t *testing.T) (*okx.Client, *testkit.Mock) {
	r := newRig(t, monday, false)
	return r.Client, r.Mock
}

func TestCases(t *testing.T) { testkit.RunCases(t, dialect) }

func TestPublishedLimits(t *testing.T) {
	r := newRig(t, monday, false)
	move := okx.TransferRequest{Asset: "usdt", Amount: dec("1"), From: okx.Funding, To: okx.Trading}
	for _, tc := range []struct {
		call         func() error
		want, bucket string
	}{
		{func() error { return failure(r.Markets(ctx)) }, "1 of 20 in 2s", "^okx:ip:"},
		{func() error { return failure(r.ServerTime(ctx)) }, "1 of 10 in 2s, urgent", "^okx:ip:"},
		{func() error { return failure(r.OrderBook(ctx, btc, 400)) }, "1 of 40 in 2s", "books$"},
		{func() error { return failure(r.OrderBook(ctx, btc, 401)) }, "1 of 10 in 2s", "books-full$"},
		{func() error { return failure(r.Trades(ctx, btc, 0)) }, "1 of 100 in 2s", "^okx:ip:"},
		{func() error { return failure(r.PlaceOrder(ctx, buy("1", "1"))) }, "1 of 60 in 2s; 1 of 1000 in 2s", "POST:trade/order:BTC-USDT$"},
		{func() error { return failure(r.Order(ctx, btc, "1")) }, "1 of 60 in 2s", "GET:trade/order:BTC-USDT$"},
		{func() error { return failure(r.CancelOrder(ctx, btc, "1")) }, "1 of 60 in 2s, urgent", ":BTC-USDT$"},
		{func() error { return failure(r.Balances(ctx)) }, "1 of 10 in 2s", "^okx:[0-9a-f]{16}:"},
		{func() error { return failure(r.FundingBalances(ctx)) }, "1 of 6 in 1s", "^okx:[0-9a-f]{16}:"},
		{func() error { return failure(r.Transfer(ctx, move)) }, "1 of 2 in 1s", ":USDT$"},
	} {
		_ = tc.call()
		assert.Equal(t, tc.want, testkit.Draws(r.last.Costs), r.last.Op)
		assert.Regexp(t, tc.bucket, r.last.Costs[0].Bucket)
	}
}

func TestDemoTradingMarksEveryCall(t *testing.T) {
	for testnet, want := range map[bool]string{false: "", true: "1"} {
		r := newRig(t, monday, testnet)
		_, err := r.PlaceOrder(ctx, buy("1", "1"))
		require.NoError(t, err)
		_, _ = r.FundingBalances(ctx)
		_ = r.Do(ctx, exchange.Call{Path: "/api/v5/any", Public: true}, nil)
		for _, route := range []string{dialect.Clock, dialect.Markets, dialect.Place, get + "asset/balances", get + "any"} {
			header := r.Last(route).Header
			assert.Equal(t, []string{want, "bourse"}, []string{header.Get("x-simulated-trading"), header.Get("User-Agent")}, route)
		}
		assert.Empty(t, r.Last(dialect.Markets).Header.Get("OK-ACCESS-KEY"))
		assert.Equal(t, "https://openapi.okx.com", dialect.Host(t, testnet))
	}
}

func TestDemoTradingHasNoDepositsOrWithdrawals(t *testing.T) {
	r := newRig(t, monday, true)
	assert.False(t, r.Supports(exchange.FeatureWithdraw))
	assert.ErrorIs(t, failure(r.DepositAddress(ctx, "BTC", "")), errors.ErrUnsupported)
	assert.ErrorIs(t, failure(testkit.Collect(r.Withdrawals(ctx, exchange.TransferQuery{}))), errors.ErrUnsupported)
}

func TestRecordedTime(t *testing.T) {
	c, m := setup(t)
	m.Reply(dialect.Clock, testkit.Sample(t, "okx", "time"))
	now, err := c.ServerTime(ctx)
	require.NoError(t, err)
	assert.EqualValues(t, 1621247923668, now.UnixMilli())
}
