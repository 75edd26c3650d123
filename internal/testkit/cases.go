package testkit

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
)

// RunCases plays, in an exchange's own dialect, the faults that users of other clients have met on every exchange.
func RunCases(t *testing.T, d Dialect) {
	for name, run := range map[string]func(*testing.T, *Mock){
		"lost-reply": d.lostReply, "late-order": d.lateOrder, "off-step": d.offStep, "exponent": d.exponent,
		"clock-jump": d.clockJump, "pasted-key": d.pastedKey, "no-secrets": d.noSecrets, "html-page": d.htmlPage,
		"ban": d.ban, "proxy": d.proxy, "stale-markets": d.staleMarkets, "symbol-clash": d.symbolClash,
	} {
		t.Run(name, func(t *testing.T) { run(t, d.Mock(t, Listing{"BTC", "USDT", "0.1"})) })
	}
}

const btc = "BTC/USDT"

// Buy is a limit order for BTC/USDT.
func Buy(amount, price string) exchange.OrderRequest {
	return exchange.OrderRequest{Symbol: btc, Side: exchange.Buy, Amount: Dec(amount), Price: Dec(price)}
}

// Failure gives the error of a call's two results, which must be an *exchange.Error.
func Failure(_ any, err error) *exchange.Error {
	if e, ok := errors.AsType[*exchange.Error](err); ok {
		return e
	}
	return &exchange.Error{Message: fmt.Sprintf("not an *exchange.Error: %v", err)}
}

func (d Dialect) showFilled(m *Mock) {
	m.Answer(d.Lookup, func(Seen) string { return d.Filled(m.Last(d.Place), d.Stamp(m.Last(d.Place))) })
}

func (d Dialect) lostReply(t *testing.T, m *Mock) {
	d.showFilled(m)
	cutShort := func(w http.ResponseWriter, _ *http.Request) {
		receipt := d.Receipt(m.Last(d.Place))
		_, _ = io.WriteString(w, receipt[:len(receipt)/2])
	}
	for i, lose := range []http.HandlerFunc{Drop, cutShort} {
		c := d.open(t, m.Config()) // one that does not know order 77 yet
		m.Handle(d.Place, lose)
		o, err := c.PlaceOrder(t.Context(), Buy("0.001", "61000"))
		require.NoError(t, err)
		assert.Equal(t, []any{"77", exchange.Filled}, []any{o.ID, o.Status})
		assert.Len(t, m.Seen(d.Place), i+1)
	}
}

func (d Dialect) lateOrder(t *testing.T, m *Mock) {
	c := d.open(t, m.Config())
	m.Fail(d.Place, http.StatusGatewayTimeout, "<html>Gateway Time-out</html>")
	m.Handle(d.Lookup, d.NoOrder.Serve)
	e := Failure(c.PlaceOrder(t.Context(), Buy("0.001", "61000")))
	require.ErrorIs(t, e, exchange.ErrOutcomeUnknown)
	assert.NotErrorIs(t, e, exchange.ErrNotFound)

	early := Failure(c.Resolve(t.Context(), e.Pending))
	require.ErrorIs(t, early, exchange.ErrOutcomeUnknown)
	assert.Positive(t, early.RetryAfter, "it says when absence can be proved")

	d.showFilled(m)
	o, err := c.Resolve(t.Context(), e.Pending)
	require.NoError(t, err)
	assert.Equal(t, "77", o.ID)
	assert.Len(t, m.Seen(d.Place), 1)
}

func (d Dialect) offStep(t *testing.T, m *Mock) {
	e := Failure(d.open(t, m.Config()).PlaceOrder(t.Context(), Buy("0.0012345", "50000")))
	assert.ErrorIs(t, e, exchange.ErrInvalid)
	assert.ErrorContains(t, e, "0.00123 or 0.00124")
	assert.Empty(t, m.Seen(d.Place))
}

func (d Dialect) exponent(t *testing.T, m *Mock) {
	m.Reply(d.Markets, d.List(Listing{"BTC", "USDT", "0.00000001"}))
	c, r := d.open(t, m.Config()), Buy("10000000", "1")
	r.Price = decimal.New(92, -8)
	_, err := c.PlaceOrder(t.Context(), r)
	require.NoError(t, err)
	assert.Equal(t, "0.00000092", d.Price(m.Last(d.Place)))

	r.Price = decimal.New(1, 999_999_999)
	assert.ErrorIs(t, Failure(c.PlaceOrder(t.Context(), r)), exchange.ErrInvalid)
	m.Reply(d.Ticker, d.Quote("1e999999999"))
	assert.ErrorIs(t, Failure(c.Ticker(t.Context(), btc)), exchange.ErrBadResponse)
}

// clockJump moves the server's clock, which a client cannot notice by itself, and then the client's.
func (d Dialect) clockJump(t *testing.T, m *Mock) {
	var ahead, behind, taken atomic.Int64
	server := func() time.Time { return time.Now().Add(time.Duration(ahead.Load())) }
	m.Answer(d.Clock, func(Seen) string { return d.Time(server()) })
	m.Handle(d.Place, func(w http.ResponseWriter, r *http.Request) {
		if placed := m.Last(d.Place); server().Sub(d.Stamp(placed)).Abs() > time.Minute {
			d.Stale.Serve(w, r)
		} else {
			taken.Add(1)
			_, _ = io.WriteString(w, d.Receipt(placed))
		}
	})
	cfg := m.Config()
	cfg.Now = func() time.Time { return time.Now().Add(-time.Duration(behind.Load())) }
	c := d.open(t, cfg)
	for i, clock := range []*atomic.Int64{new(atomic.Int64), &ahead, &behind} {
		clock.Store(int64(10 * time.Minute))
		_, err := c.PlaceOrder(t.Context(), Buy("0.001", "50000"))
		require.NoError(t, err)
		require.EqualValues(t, i+1, taken.Load())
	}
	assert.Len(t, m.Seen(d.Place), 4, "one attempt was refused")

	m.Handle(d.Place, d.Stale.Serve)
	assert.ErrorIs(t, Failure(c.PlaceOrder(t.Context(), Buy("0.001", "50000"))), exchange.ErrClockSkew)
}

func (d Dialect) pastedKey(t *testing.T, m *Mock) {
	cfg := m.Config()
	clean := cfg.Credentials
	t.Setenv("X_KEY", clean.Key+"\r\n")
	t.Setenv("X_SECRET", clean.Secret+"\r\n")
	t.Setenv("X_PASSPHRASE", clean.Passphrase+"\r\n")
	cfg.Credentials = auth.FromEnv("X")
	_, err := d.open(t, cfg).PlaceOrder(t.Context(), Buy("0.001", "50000"))
	require.NoError(t, err)

	for _, secret := range []string{clean.Secret + "\r\n", " " + clean.Secret, `"` + clean.Secret + `"`, "\ufeff" + clean.Secret} {
		cfg.Credentials.Secret = secret
		e := Failure(d.New(cfg))
		assert.ErrorIs(t, e, exchange.ErrAuth)
		assert.ErrorContains(t, e, "trim it")
	}
}

func (d Dialect) noSecrets(t *testing.T, m *Mock) {
	var out bytes.Buffer
	cfg := m.Config()
	cfg.Logger = slog.New(slog.NewTextHandler(&out, &slog.HandlerOptions{Level: slog.LevelDebug}))
	c := d.open(t, cfg)
	echo := func(w http.ResponseWriter, r *http.Request) {
		w.WriteHeader(http.StatusBadRequest)
		_, _ = fmt.Fprint(w, d.Signature(m.Last(d.Lookup)), cfg.Credentials.Secret, r.URL.RawQuery, r.Header)
	}
	for _, spoil := range []http.HandlerFunc{Drop, echo} {
		m.Handle(d.Lookup, spoil)
		_, err := c.Order(t.Context(), btc, "77")
		require.Error(t, err)
		for ; err != nil; err = errors.Unwrap(err) {
			fmt.Fprintf(&out, "%v %+v %#v\n", err, err, err)
		}
	}
	fmt.Fprintf(&out, "%+v %#v %+v", cfg, cfg, c)

	secrets := []string{cfg.Credentials.Key, cfg.Credentials.Secret, cfg.Credentials.Passphrase}
	for _, seen := range m.Seen(d.Lookup) {
		secrets = append(secrets, d.Signature(seen))
	}
	for _, secret := range secrets {
		assert.NotContains(t, out.String(), secret)
	}
}

func (d Dialect) htmlPage(t *testing.T, m *Mock) {
	c := d.open(t, m.Config())
	page := "<html><title>Oops</title>" + strings.Repeat("<p>text</p>", 200_000)
	for status, want := range map[int]error{http.StatusBadGateway: exchange.ErrUnavailable, http.StatusOK: exchange.ErrBadResponse} {
		m.Fail(d.Ticker, status, page)
		e := Failure(c.Ticker(t.Context(), btc))
		assert.ErrorIs(t, e, want)
		assert.Equal(t, status, e.Status)
		assert.Contains(t, e.Message, "an HTML page, titled Oops")
		assert.Less(t, len(e.Error()), 200)
	}
}

func (d Dialect) ban(t *testing.T, m *Mock) {
	var passed atomic.Int64
	cfg := m.Config()
	cfg.Limiter, cfg.Now = nil, func() time.Time { return time.Now().Add(time.Duration(passed.Load())) }
	c := d.open(t, cfg)
	for i, status := range []int{http.StatusTooManyRequests, http.StatusTeapot} {
		m.Handle(d.Ticker, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Retry-After", "120")
			Refusal{status, d.TooOften.Body}.Serve(w, r)
		})
		e := Failure(c.Ticker(t.Context(), btc))
		require.ErrorIs(t, e, exchange.ErrRateLimited)
		assert.Equal(t, []any{status, 2 * time.Minute}, []any{e.Status, e.RetryAfter})

		passed.Add(int64(100 * time.Second))
		var callers sync.WaitGroup
		for range 20 {
			callers.Go(func() {
				ctx, cancel := context.WithTimeout(t.Context(), time.Second)
				defer cancel()
				for _, e := range []*exchange.Error{Failure(c.Ticker(ctx, btc)), Failure(c.Order(ctx, btc, "77"))} {
					assert.ErrorIs(t, e, exchange.ErrRateLimited)
					assert.Positive(t, e.RetryAfter)
				}
			})
		}
		callers.Wait()
		assert.Len(t, m.Seen(d.Ticker), i+1)
		assert.Empty(t, m.Seen(d.Lookup))
		passed.Add(int64(21 * time.Second))
	}
}

func (d Dialect) proxy(t *testing.T, m *Mock) {
	var count atomic.Int64
	direct := new(http.Transport)
	defer direct.CloseIdleConnections()
	proxy := httptest.NewServer(&httputil.ReverseProxy{Transport: direct, Rewrite: func(*httputil.ProxyRequest) { count.Add(1) }})
	defer proxy.Close()
	address, err := url.Parse(proxy.URL)
	require.NoError(t, err)

	cfg := m.Config()
	cfg.HTTPClient = &http.Client{Transport: &http.Transport{Proxy: http.ProxyURL(address)}}
	defer cfg.HTTPClient.CloseIdleConnections()
	_, err = d.open(t, cfg).PlaceOrder(t.Context(), Buy("0.001", "50000"))
	require.NoError(t, err)
	assert.Equal(t, []int{1, 1, 1}, []int{len(m.Seen(d.Markets)), len(m.Seen(d.Clock)), len(m.Seen(d.Place))})
	assert.EqualValues(t, 3, count.Load())
}

func (d Dialect) staleMarkets(t *testing.T, m *Mock) {
	c := d.open(t, m.Config())
	place := func(r exchange.OrderRequest) {
		_, err := c.PlaceOrder(t.Context(), r)
		require.NoError(t, err)
	}
	place(Buy("0.001", "50000"))
	m.Reply(d.Markets, d.List(Listing{"BTC", "USDT", "0.01"}))
	place(Buy("0.001", "50000.01"))
	m.Reply(d.Markets, d.List(Listing{"BTC", "USDT", "0.01"}, Listing{"NEW", "USDT", "0.1"}))
	place(exchange.OrderRequest{Symbol: "NEW/USDT", Side: exchange.Buy, Amount: Dec("10"), Price: Dec("1")})

	loads := len(m.Seen(d.Markets))
	for range 100 {
		assert.ErrorIs(t, Failure(c.Ticker(t.Context(), "BTC/USTD")), exchange.ErrInvalid)
	}
	assert.LessOrEqual(t, len(m.Seen(d.Markets)), loads+1)
}

func (d Dialect) symbolClash(t *testing.T, m *Mock) {
	// An exchange that joins the two names cannot list both, so one of them has another id.
	list := d.List(Listing{"BTC", "BUSD", "0.1"}, Listing{"BTCB", "USD", "0.1"})
	m.Reply(d.Markets, strings.Replace(list, `"BTCBUSD"`, `"BTCBUSD1"`, 1))
	c := d.open(t, m.Config())
	assert.ErrorContains(t, Failure(c.Market(t.Context(), "BTCBUSD")), "BTC/BUSD or BTCB/USD")
	market, err := c.Market(t.Context(), "btc-busd")
	require.NoError(t, err)
	assert.Equal(t, "BTC/BUSD", market.Symbol)
}
