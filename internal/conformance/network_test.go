package conformance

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
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
)

// intercept puts a handler between the client and the sandbox. pass hands a request on.
func (s *stage) intercept(t *testing.T, handle func(w http.ResponseWriter, r *http.Request, pass http.Handler)) string {
	target, err := url.Parse(s.box.Config(s.Name()).BaseURL)
	require.NoError(t, err)
	pass := &httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) {
			r.SetURL(target)
			r.Out.Host = r.In.Host // which may be signed
		},
		Transport: &http.Transport{}, ErrorLog: slog.NewLogLogger(slog.DiscardHandler, 0),
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { handle(w, r, pass) }))
	t.Cleanup(server.Close)
	return server.URL
}

func TestALostReplyMakesOneOrder(t *testing.T) {
	for _, kind := range []sandbox.FaultKind{sandbox.DropReply, sandbox.CutReply, sandbox.ErrorPage} {
		t.Run(string(kind), func(t *testing.T) {
			everywhere(t, func(t *testing.T, s *stage) {
				s.inject(t, sandbox.Fault{Kind: kind, On: sandbox.Placements})
				o, err := s.PlaceOrder(t.Context(), filling())
				ledger := s.behind.Orders()
				require.Len(t, ledger, 1)
				if s.Name() == "bw" {
					e, _ := errors.AsType[*exchange.Error](err)
					require.ErrorIs(t, e, exchange.ErrOutcomeUnknown)
					require.Len(t, e.Candidates, 1)
					o, err = e.Candidates[0], nil
				}
				require.NoError(t, err)
				assert.Equal(t, []any{ledger[0].ID, exchange.Filled}, []any{o.ID, o.Status})
			})
		})
	}
}

func hasNonces(name string) bool {
	for _, p := range bourse.Providers() {
		if p.Name == name {
			return p.Serial
		}
	}
	return false
}

func TestALateOrderIsResolved(t *testing.T) {
	everywhere(t, func(t *testing.T, s *stage) {
		s.inject(t, sandbox.Fault{Kind: sandbox.LateRequest, On: sandbox.Placements, Delay: time.Hour, Times: -1})
		s.reopen(t, func(cfg *exchange.Config) { cfg.Settle = -1 })
		_, err := s.PlaceOrder(t.Context(), resting())
		p := pendingOf(t, err)
		assert.NotErrorIs(t, err, exchange.ErrNotFound)

		s.behind.Heal()
		ledger := s.behind.Orders()
		if hasNonces(s.Name()) { // the search has used a higher one, which bars the late request
			require.Empty(t, ledger)
			assert.ErrorIs(t, second(s.Resolve(t.Context(), p)), exchange.ErrOutcomeUnknown, "that is no proof")
			return
		}
		require.Len(t, ledger, 1)
		o, err := s.Resolve(t.Context(), p)
		if e, _ := errors.AsType[*exchange.Error](err); s.Name() == "bw" {
			require.Len(t, e.Candidates, 1)
			o, err = e.Candidates[0], nil
		}
		require.NoError(t, err)
		assert.Equal(t, ledger[0].ID, o.ID)
	})
}

func TestAnOrderThatComesAfterItsDeadlineIsProvedAbsent(t *testing.T) {
	everywhere(t, func(t *testing.T, s *stage) {
		s.inject(t, sandbox.Fault{Kind: sandbox.LateRequest, On: sandbox.Placements, Delay: time.Hour, Times: -1})
		s.reopen(t, func(cfg *exchange.Config) { cfg.Settle = -1 })
		_, err := s.PlaceOrder(t.Context(), resting())
		p := pendingOf(t, err)
		s.box.Advance(16 * time.Second)
		if s.Name() == "coinbase" { // an order takes no deadline there, and only its token lapses
			s.box.Advance(2 * time.Minute)
		}
		s.behind.Heal()
		s.box.Advance(2 * time.Minute)

		_, err = s.Resolve(t.Context(), p)
		if s.Supports(exchange.FeatureNotPlaced) {
			assert.ErrorIs(t, err, exchange.ErrNotPlaced)
			assert.Empty(t, s.behind.Orders())
		} else {
			assert.NotErrorIs(t, err, exchange.ErrNotPlaced)
			assert.Len(t, s.behind.Orders(), 1, "here a late request still lands, which is why absence is never claimed")
		}
	})
}

func TestAClockThatJumpsIsLearntAgain(t *testing.T) {
	everywhere(t, func(t *testing.T, s *stage) {
		var off atomic.Int64
		s.reopen(t, func(cfg *exchange.Config) {
			cfg.Now = func() time.Time { return s.box.Now().Add(time.Duration(off.Load())) }
		})
		s.place(t, resting())
		for _, jump := range []time.Duration{-10 * time.Minute, 10 * time.Minute} {
			off.Store(int64(jump))
			s.place(t, resting())
			s.behind.SetSkew(2 * jump)
			s.place(t, resting())
		}
		assert.Len(t, s.behind.Orders(), 5)

		err := s.behind.Inject(sandbox.Fault{Kind: sandbox.ClockSkew, On: sandbox.Placements, Times: -1})
		require.NoError(t, err)
		want := exchange.ErrClockSkew
		if s.Name() == "coinbase" { // it refuses a stale token just as it does a bad key
			want = exchange.ErrAuth
		}
		assert.ErrorIs(t, second(s.PlaceOrder(t.Context(), resting())), want)
		assert.Len(t, s.behind.Orders(), 5)
	})
}

func TestOneBanQuietsEveryCaller(t *testing.T) {
	everywhere(t, func(t *testing.T, s *stage) {
		s.reopen(t, func(cfg *exchange.Config) { cfg.Limiter = nil })
		book := func(ctx context.Context) error { return second(s.OrderBook(ctx, symbol, 5)) }
		require.NoError(t, book(t.Context()))
		s.inject(t, sandbox.Fault{Kind: sandbox.RateLimit, Delay: 120 * time.Second})
		require.ErrorIs(t, book(t.Context()), exchange.ErrRateLimited)

		before := s.behind.Requests().Total
		var wg sync.WaitGroup
		for range 20 {
			wg.Go(func() {
				ctx, cancel := context.WithTimeout(t.Context(), time.Second)
				defer cancel()
				e, _ := errors.AsType[*exchange.Error](book(ctx))
				if assert.ErrorIs(t, e, exchange.ErrRateLimited) {
					assert.Greater(t, e.RetryAfter, 100*time.Second)
				}
			})
		}
		wg.Wait()
		assert.Equal(t, before, s.behind.Requests().Total)
		s.box.Advance(121 * time.Second)
		assert.NoError(t, book(t.Context()))
	})
}

func TestTheDefaultLimiterStaysWithinTheProvidersLimits(t *testing.T) {
	for _, name := range exchanges {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			// On the real clock a fixed window could end meanwhile, and make room for all the orders.
			inBubble(t, name, sandbox.Options{RateLimits: true}, func(t *testing.T, s *stage) {
				var refused, sent atomic.Int64
				s.reopen(t, func(cfg *exchange.Config) {
					cfg.Limiter, cfg.Observe = nil, func(_ context.Context, e exchange.Event) {
						if e.Status != 0 && errors.Is(e.Err, exchange.ErrRateLimited) {
							refused.Add(1)
						}
					}
				})
				s.place(t, resting())
				ctx, cancel := context.WithTimeout(t.Context(), 900*time.Millisecond)
				defer cancel()
				var wg sync.WaitGroup
				for range 150 {
					wg.Go(func() {
						if second(s.PlaceOrder(ctx, filling())) == nil {
							sent.Add(1)
						}
					})
				}
				wg.Wait()
				assert.Zero(t, refused.Load())
				assert.Less(t, sent.Load(), int64(150))
			})
		})
	}
}

func TestAPageInPlaceOfAReply(t *testing.T) {
	page := "<!DOCTYPE html><title>Just a moment</title>" + strings.Repeat("<p>wait</p>", 200_000)
	overSockets(t, func(t *testing.T, s *stage) {
		var status atomic.Int64
		base := s.intercept(t, func(w http.ResponseWriter, r *http.Request, pass http.Handler) {
			if status.Load() == 0 {
				pass.ServeHTTP(w, r)
				return
			}
			w.WriteHeader(int(status.Load()))
			_, _ = io.WriteString(w, page)
		})
		s.reopen(t, func(cfg *exchange.Config) { cfg.BaseURL = base })
		require.NoError(t, second(s.Ticker(t.Context(), symbol)))
		for code, kind := range map[int]error{502: exchange.ErrUnavailable, 200: exchange.ErrBadResponse} {
			status.Store(int64(code))
			e, _ := errors.AsType[*exchange.Error](second(s.Ticker(t.Context(), symbol)))
			require.ErrorIs(t, e, kind)
			assert.Equal(t, code, e.Status)
			assert.Less(t, len(e.Error()), 200)
		}
	})
}

func TestAnEmptyReplyIsNeverSuccess(t *testing.T) {
	overSockets(t, func(t *testing.T, s *stage) {
		var empty atomic.Bool
		base := s.intercept(t, func(w http.ResponseWriter, r *http.Request, pass http.Handler) {
			if empty.Load() {
				_, _ = io.WriteString(w, "{}")
			} else {
				pass.ServeHTTP(w, r)
			}
		})
		s.reopen(t, func(cfg *exchange.Config) { cfg.BaseURL, cfg.Settle = base, -1 })
		ctx, id := t.Context(), s.place(t, resting()).ID
		p, err := s.Prepare(ctx, resting())
		require.NoError(t, err)
		empty.Store(true)
		for i, err := range []error{
			second(s.Ticker(ctx, symbol)), second(s.Tickers(ctx)), second(s.OrderBook(ctx, symbol, 5)), second(s.Trades(ctx, symbol, 5)),
			second(s.Balances(ctx)), second(s.Order(ctx, symbol, id)), second(s.OpenOrders(ctx, symbol)),
			second(testkit.Collect(s.OrderHistory(ctx, exchange.HistoryQuery{Symbol: symbol}))),
			second(testkit.Collect(s.Deposits(ctx, s.recently("BTC")))), second(s.DepositAddress(ctx, "BTC", "")),
		} {
			assert.ErrorIs(t, err, exchange.ErrBadResponse, "call %d", i)
		}
		assert.ErrorIs(t, second(s.Submit(ctx, p)), exchange.ErrOutcomeUnknown)
		assert.ErrorIs(t, second(s.CancelOrder(ctx, symbol, id)), exchange.ErrOutcomeUnknown)
		assert.Error(t, s.CancelAll(ctx, symbol))
	})
}

type roundTripper func(*http.Request) (*http.Response, error)

func (f roundTripper) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func TestCallersWhoCancelMidReplyLeaveNothingBehind(t *testing.T) {
	overSockets(t, func(t *testing.T, s *stage) {
		base := s.intercept(t, func(w http.ResponseWriter, r *http.Request, pass http.Handler) {
			if r.Header.Get("X-Stall") == "" {
				pass.ServeHTTP(w, r)
				return
			}
			_, _ = io.WriteString(w, `{"da`)
			w.(http.Flusher).Flush()
			<-r.Context().Done() // the test cannot end until every such connection is let go
		})
		type cancelKey struct{}
		var mu sync.Mutex
		loads := make(map[string]int)
		transport := new(http.Transport)
		s.reopen(t, func(cfg *exchange.Config) {
			cfg.BaseURL, cfg.Observe = base, func(_ context.Context, e exchange.Event) {
				mu.Lock()
				defer mu.Unlock()
				if e.Op == "markets" {
					loads[e.Path]++
				}
			}
			cfg.HTTPClient = &http.Client{Transport: roundTripper(func(r *http.Request) (*http.Response, error) {
				if cancel, ok := r.Context().Value(cancelKey{}).(context.CancelFunc); ok {
					r.Header.Set("X-Stall", "1")
					defer cancel()
				}
				return transport.RoundTrip(r)
			})}
		})

		var wg sync.WaitGroup
		for i := range 100 {
			wg.Go(func() {
				assert.NoError(t, second(s.Market(t.Context(), symbol)))
				ctx, cancel := context.WithCancel(t.Context())
				defer cancel()
				var want error
				if i%2 == 0 {
					ctx, want = context.WithValue(ctx, cancelKey{}, cancel), context.Canceled
				}
				assert.ErrorIs(t, second(s.Ticker(ctx, symbol)), want)
			})
		}
		wg.Wait()
		require.NotEmpty(t, loads)
		for path, n := range loads {
			assert.Equal(t, 1, n, path)
		}
	})
}

func TestEveryRequestGoesThroughTheProxy(t *testing.T) {
	overSockets(t, func(t *testing.T, s *stage) {
		var proxied atomic.Int64
		proxy, _ := url.Parse(s.intercept(t, func(w http.ResponseWriter, r *http.Request, pass http.Handler) {
			proxied.Add(1)
			pass.ServeHTTP(w, r)
		}))
		s.reopen(t, func(cfg *exchange.Config) {
			cfg.HTTPClient = &http.Client{Transport: &http.Transport{Proxy: http.ProxyURL(proxy)}}
		})
		require.NoError(t, second(s.CancelOrder(t.Context(), symbol, s.place(t, resting()).ID)))
		require.NoError(t, second(s.DepositAddress(t.Context(), "BTC", "")))
		assert.EqualValues(t, s.behind.Requests().Total, proxied.Load())
	})
}

var secretHeaders = regexp.MustCompile(`(Authorization|Sign|Signature|Passphrase)$`)

func TestNoSecretIsPrintedEvenIfTheServerEchoesIt(t *testing.T) {
	overSockets(t, func(t *testing.T, s *stage) {
		var echo atomic.Bool
		var mu sync.Mutex
		var signatures []string
		base := s.intercept(t, func(w http.ResponseWriter, r *http.Request, pass http.Handler) {
			if !echo.Load() {
				pass.ServeHTTP(w, r)
				return
			}
			sent := []string{r.URL.Query().Get("signature")}
			for name := range r.Header {
				if secretHeaders.MatchString(name) {
					sent = append(sent, r.Header.Get(name))
				}
			}
			mu.Lock()
			defer mu.Unlock()
			signatures = append(signatures, strings.Fields(strings.Join(sent, " "))...)
			http.Error(w, strings.Join(sent, " "), http.StatusBadRequest)
		})
		var out bytes.Buffer
		var cfg exchange.Config
		s.reopen(t, func(c *exchange.Config) {
			c.BaseURL, c.Logger = base, slog.New(slog.NewTextHandler(&out, &slog.HandlerOptions{Level: slog.LevelDebug}))
			cfg = *c
		})
		s.place(t, resting())
		echo.Store(true)
		err := second(s.OpenOrders(t.Context(), symbol))
		fmt.Fprintf(&out, "%v %#v %+v %#v %+v %#v", err, err, cfg, cfg, s.Client, s.Client)

		assert.Contains(t, err.Error(), "[redacted]")
		require.NotEmpty(t, signatures)
		for _, secret := range append(signatures, cfg.Credentials.Secret) {
			assert.NotContains(t, out.String(), secret)
		}
	})
}

func TestAnObserversPanicInAMarketLoadReachesTheCaller(t *testing.T) {
	everywhere(t, func(t *testing.T, s *stage) {
		var panicking atomic.Bool
		panicking.Store(true)
		s.reopen(t, func(cfg *exchange.Config) {
			cfg.Observe = func(context.Context, exchange.Event) {
				if panicking.Load() {
					panic("the observer's own")
				}
			}
		})
		assert.PanicsWithValue(t, "the observer's own", func() { _, _ = s.Ticker(t.Context(), symbol) })

		panicking.Store(false)
		assert.NoError(t, second(s.Ticker(t.Context(), symbol)), "the client still works")
	})
}
