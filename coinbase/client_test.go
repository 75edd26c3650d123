package coinbase_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/coinbase"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
)

const (
	btc  = "BTC/USDT"
	get  = "GET /api/v3/brokerage/"
	post = "POST /api/v3/brokerage/"
)

var (
	ctx     = context.Background()
	dec     = testkit.Dec
	buy     = testkit.Buy
	failure = testkit.Failure
)

type (
	decoding = testkit.Decoding[*coinbase.Client]
	replies  = map[string]string
)

func product(base, quote, more string) string {
	return fmt.Sprintf(`{"product_id":"%s-%s","base_currency_id":%[1]q,"quote_currency_id":%[2]q,"status":"online",`+
		`"price_increment":"0.01","base_increment":"0.00001"%s}`, base, quote, more)
}

// sentOrder is the body of a placement.
type sentOrder struct {
	ClientID string          `json:"client_order_id"`
	Terms    json.RawMessage `json:"order_configuration"`
}

func orderIn(seen testkit.Seen) (o sentOrder) {
	_ = json.Unmarshal([]byte(seen.Body), &o)
	return o
}

func receipt(seen testkit.Seen) string {
	return `{"success":true,"success_response":{"order_id":"77","client_order_id":"` + orderIn(seen).ClientID + `"}}`
}

// newMock tells the time, lists some markets, takes every order, and shows none.
func newMock(t *testing.T) *testkit.Mock {
	m := testkit.NewMock(t)
	m.Answer(get+"time", func(testkit.Seen) string { return fmt.Sprintf(`{"epochMillis":"%d"}`, time.Now().UnixMilli()) })
	m.Reply(get+"market/products", `{"products":[`+product("BTC", "USDT", "")+","+product("BTC", "USD", "")+","+
		product("BTC", "USDC", `,"alias":"BTC-USD"`)+","+product("LTC", "BTC", "")+"]}")
	m.Answer(post+"orders", receipt)
	m.Reply(get+"orders/historical/batch", `{"orders":[]}`)
	return m
}

func configOf(t *testing.T, m *testkit.Mock) exchange.Config {
	cfg := m.Config()
	cfg.Credentials = vectorNamed(t, "ed25519-post").credentials()
	return cfg
}

func open(t *testing.T, cfg exchange.Config) *coinbase.Client {
	c, err := coinbase.New(cfg)
	require.NoError(t, err)
	return c
}

func setup(t *testing.T) (*coinbase.Client, *testkit.Mock) {
	m := newMock(t)
	return open(t, configOf(t, m)), m
}

// stage is a client of the simulated Coinbase.
type stage struct {
	*coinbase.Client
	cfg    exchange.Config
	box    *sandbox.Server
	behind *sandbox.Exchange
}

// simulated runs a test in memory, where waiting takes no time.
func simulated(t *testing.T, opts sandbox.Options, test func(*testing.T, stage)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(time.Date(2026, time.June, 1, 10, 20, 0, 0, time.UTC)))
		opts.InMemory = true
		box, err := sandbox.Start(opts)
		require.NoError(t, err)
		t.Cleanup(func() { require.NoError(t, box.Close()) })
		cfg := box.Config("coinbase")
		test(t, stage{Client: open(t, cfg), cfg: cfg, box: box, behind: box.Exchange("coinbase")})
	})
}

type hostRecorder struct{ requests []string }

func (h *hostRecorder) RoundTrip(r *http.Request) (*http.Response, error) {
	h.requests = append(h.requests, fmt.Sprintf("%s%s signed=%t", r.URL.Host, r.URL.Path, r.Header.Get("Authorization") != ""))
	return &http.Response{StatusCode: http.StatusNotFound}, nil
}

func TestNoTokenGoesToTheOtherHost(t *testing.T) {
	for _, base := range []string{"", "https://api.coinbase.com"} {
		var nowhere hostRecorder
		c := open(t, exchange.Config{
			BaseURL: base, HTTPClient: &http.Client{Transport: &nowhere}, Credentials: vectorNamed(t, "es256-get").credentials(),
		})
		_, _ = c.Balances(ctx)
		_, _ = c.Networks(ctx, "BTC")
		_ = c.Do(ctx, exchange.Call{Path: "/currencies"}, nil)
		assert.Equal(t, []string{
			"api.coinbase.com/api/v3/brokerage/accounts signed=true",
			"api.exchange.coinbase.com/currencies signed=false", "api.exchange.coinbase.com/currencies signed=false",
		}, nowhere.requests)
	}
	assert.ErrorIs(t, failure(coinbase.New(exchange.Config{Testnet: true})), errors.ErrUnsupported)
}

func TestARawCallDrawsOnItsBudget(t *testing.T) {
	var drawn string
	cfg := configOf(t, newMock(t))
	cfg.Limiter = nil
	cfg.Observe = func(_ context.Context, e exchange.Event) { drawn = testkit.Draws(e.Costs) }
	c := open(t, cfg)
	for _, tc := range []struct {
		call exchange.Call
		want string
	}{
		{exchange.Call{Path: "/api/v3/brokerage/portfolios"}, "1 of 30 in 1s"},
		{exchange.Call{Path: "/api/v3/brokerage/market/other", Public: true}, "1 of 10 in 1s"},
		{exchange.Call{Path: "/v2/user"}, "1 of 10000 in 1h0m0s"},
		{exchange.Call{Method: "POST", Path: "/api/v3/brokerage/orders/batch_cancel"}, "1 of 30 in 1s, urgent"},
	} {
		_ = c.Do(ctx, tc.call, nil)
		assert.Equal(t, tc.want, drawn, tc.call.Path)
	}
	form := exchange.Call{Method: "POST", Path: "/api/v3/brokerage/orders", Body: url.Values{"a": {"b"}}}
	assert.ErrorIs(t, c.Do(ctx, form, nil), exchange.ErrInvalid)
}

func TestAStaleTokenIsNotABadKey(t *testing.T) {
	simulated(t, sandbox.Options{}, func(t *testing.T, s stage) {
		s.behind.SetSkew(-5 * time.Second) // so that our tokens are not yet good
		_, err := s.Balances(ctx)
		require.NoError(t, err)

		require.NoError(t, s.behind.Inject(sandbox.Fault{Kind: sandbox.ClockSkew, On: sandbox.Placements, Times: 2}))
		_, err = s.PlaceOrder(ctx, buy("0.001", "50000"))
		require.NoError(t, err)
		assert.Len(t, s.behind.Orders(), 1)

		refusals := 0
		s.cfg.Credentials = auth.Credentials{Key: s.cfg.Credentials.Key, Secret: vectorNamed(t, "ed25519-post").Secret}
		s.cfg.Observe = func(_ context.Context, e exchange.Event) {
			if e.Status == http.StatusUnauthorized {
				refusals++
			}
		}
		e := failure(open(t, s.cfg).Balances(ctx))
		assert.ErrorIs(t, e, exchange.ErrAuth)
		assert.ErrorContains(t, e, "try an ECDSA one")
		assert.Equal(t, 3, refusals)
	})
}
