package kraken_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/kraken"
	"github.com/bourse/bourse/sandbox"
)

// stage is the sandbox's Kraken with its limits on, under synctest.
type stage struct {
	*sandbox.Exchange
	t   *testing.T
	cfg exchange.Config
	// refusedNonces counts those that any of the stage's clients has met.
	refusedNonces atomic.Int64
}

func onStage(t *testing.T, test func(*testing.T, *stage)) {
	synctest.Test(t, func(t *testing.T) {
		box, err := sandbox.Start(sandbox.Options{InMemory: true, RateLimits: true})
		require.NoError(t, err)
		defer box.Close()
		s := &stage{Exchange: box.Exchange("kraken"), t: t, cfg: box.Config("kraken")}
		s.cfg.Observe = func(_ context.Context, e exchange.Event) {
			if e.Status != 0 && failure(nil, e.Err).Code == "EAPI:Invalid nonce" {
				s.refusedNonces.Add(1)
			}
		}
		test(t, s)
	})
}

// middleman handles each request, and may pass it on any number of times.
type middleman func(r *http.Request, pass func() (*http.Response, error)) (*http.Response, error)

type intercepted struct {
	next http.RoundTripper
	middleman
}

func (i intercepted) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.Body == nil {
		return i.next.RoundTrip(r)
	}
	body, _ := io.ReadAll(r.Body)
	r = r.Clone(r.Context())
	r.Body = io.NopCloser(bytes.NewReader(body))
	return i.middleman(r, func() (*http.Response, error) {
		sent := r.Clone(r.Context())
		sent.Body = io.NopCloser(bytes.NewReader(body))
		return i.next.RoundTrip(sent)
	})
}

// open makes a client, whose private calls go through the middleman if there is one.
func (s *stage) open(through middleman, opts ...kraken.Option) *kraken.Client {
	cfg := s.cfg
	if through != nil {
		cfg.HTTPClient = &http.Client{Transport: intercepted{cfg.HTTPClient.Transport, through}}
	}
	c, err := kraken.New(cfg, opts...)
	require.NoError(s.t, err)
	return c
}

func resting() exchange.OrderRequest { return testkit.Buy("0.001", "50000") }
func filling() exchange.OrderRequest { return testkit.Buy("0.001", "61000") }

func TestNoncesArriveInOrderFrom64Goroutines(t *testing.T) {
	onStage(t, func(t *testing.T, s *stage) {
		c := s.open(func(_ *http.Request, pass func() (*http.Response, error)) (*http.Response, error) {
			time.Sleep(rand.N(80 * time.Millisecond))
			return pass()
		})
		var wg sync.WaitGroup
		for i := range 64 {
			wg.Go(func() {
				if i%8 == 0 {
					assert.NoError(t, second(c.Balances(ctx)))
				}
				buy := exchange.OrderRequest{Symbol: []string{btc, "ETH/USDT"}[i%2], Side: exchange.Buy, Type: exchange.MarketOrder, Amount: dec("0.01")}
				assert.NoError(t, second(c.PlaceOrder(ctx, buy)))
			})
		}
		wg.Wait()
		assert.Len(t, s.Orders(), 64)
		assert.Zero(t, s.refusedNonces.Load())
		assert.Zero(t, s.Requests().Limited)
	})
}

// replaying sends each placement twice, and gives the second reply.
func replaying(r *http.Request, pass func() (*http.Response, error)) (*http.Response, error) {
	if strings.Contains(r.URL.Path, "Order") && !strings.HasSuffix(r.URL.Path, "Orders") {
		if first, err := pass(); err == nil {
			_ = first.Body.Close()
		}
	}
	return pass()
}

func TestAReplayedOrderIsNotPlacedAgain(t *testing.T) {
	for name, c := range map[string]struct {
		orders []exchange.OrderRequest
		lag    time.Duration
	}{
		"resting":            {[]exchange.OrderRequest{resting()}, 0},
		"filled":             {[]exchange.OrderRequest{filling()}, 0},
		"filled, shown late": {[]exchange.OrderRequest{filling()}, 900 * time.Millisecond},
		"a batch":            {[]exchange.OrderRequest{filling(), testkit.Buy("0.002", "61000")}, 0},
	} {
		t.Run(name, func(t *testing.T) {
			onStage(t, func(t *testing.T, s *stage) {
				if c.lag > 0 {
					require.NoError(t, s.Inject(sandbox.Fault{Kind: sandbox.LagLookups, On: sandbox.Placements, Delay: c.lag}))
				}
				results := s.open(replaying).PlaceOrders(ctx, c.orders)
				require.Len(t, s.Orders(), len(c.orders))
				for i, result := range results {
					require.NoError(t, result.Err)
					assert.Equal(t, s.Orders()[i].ID, result.Order.ID)
				}
			})
		})
	}
}

func TestAReplayedOrderThatDoesNotShowIsKnownByItsClientID(t *testing.T) {
	onStage(t, func(t *testing.T, s *stage) {
		require.NoError(t, s.Inject(sandbox.Fault{Kind: sandbox.LagLookups, On: sandbox.Placements, Delay: 30 * time.Second}))
		var replayed atomic.Bool
		c := s.open(func(r *http.Request, pass func() (*http.Response, error)) (*http.Response, error) {
			if replayed.Swap(true) {
				return pass()
			}
			return replaying(r, pass)
		})
		assert.ErrorIs(t, second(c.PlaceOrder(ctx, resting())), exchange.ErrOutcomeUnknown)
		assert.Len(t, s.Orders(), 1)
	})
}

func TestAnOvertakenOrderIsSignedAgain(t *testing.T) {
	onStage(t, func(t *testing.T, s *stage) {
		other := s.open(nil)
		var overtaken atomic.Bool
		c := s.open(func(_ *http.Request, pass func() (*http.Response, error)) (*http.Response, error) {
			if !overtaken.Swap(true) {
				time.Sleep(time.Millisecond)
				assert.NoError(t, second(other.Balances(ctx)))
			}
			return pass()
		})
		require.NoError(t, second(c.PlaceOrder(ctx, filling())))
		assert.Len(t, s.Orders(), 1)
		assert.EqualValues(t, 1, s.refusedNonces.Load())
	})
}

func TestASpoiledKeyIsNeverLockedOut(t *testing.T) {
	for name, spoil := range map[string]func(*stage){
		"a nonce from the future": func(s *stage) {
			call := exchange.Call{Method: "POST", Path: "/0/private/BalanceEx", Body: url.Values{"nonce": {"18000000000000000000"}}}
			require.NoError(t, s.open(nil).Do(ctx, call, nil))
		},
		"a wrong secret": func(s *stage) { s.cfg.Credentials.Secret = "d3Jvbmc=" },
	} {
		t.Run(name, func(t *testing.T) {
			onStage(t, func(t *testing.T, s *stage) {
				healthy := s.cfg
				healthy.Credentials.Key += "-2"
				spoil(s)
				s.cfg.Limiter = exchange.NoLimit
				c := s.open(nil)
				require.NoError(t, second(c.Markets(ctx)))
				var wg sync.WaitGroup
				for range 64 {
					wg.Go(func() {
						for range 20 {
							assert.ErrorIs(t, second(c.PlaceOrder(ctx, filling())), exchange.ErrAuth)
							time.Sleep(20 * time.Second)
						}
					})
				}
				wg.Wait()
				assert.Empty(t, s.Orders())
				s.cfg = healthy
				assert.NoError(t, second(s.open(nil).Balances(ctx)), "a lockout would have taken the account's other keys too")
			})
		})
	}
}

func TestEachTierHasItsCounters(t *testing.T) {
	for tier, want := range map[kraken.Tier]string{
		kraken.Starter:      "1 of 15 in 45.465s, urgent + 1 of 60 in 1m0s, urgent",
		kraken.Intermediate: "1 of 20 in 40s, urgent + 1 of 125 in 53.5s, urgent",
		kraken.Pro:          "1 of 20 in 20s, urgent + 1 of 180 in 48.06s, urgent",
	} {
		onStage(t, func(t *testing.T, s *stage) {
			var draws []string
			s.cfg.Observe = func(_ context.Context, e exchange.Event) {
				if e.Method == "POST" {
					draws = append(draws, testkit.Draws(e.Costs))
				}
			}
			c := s.open(nil, kraken.WithTier(tier))
			require.NoError(t, second(c.Balances(exchange.Urgent(ctx))))
			require.NoError(t, second(c.PlaceOrder(exchange.Urgent(ctx), resting())))
			assert.Equal(t, want, strings.Join(draws, " + "))
		})
	}
}

func TestAQuoterStaysWithinThePairsCounter(t *testing.T) {
	onStage(t, func(t *testing.T, s *stage) {
		c := s.open(nil)
		for i := range 40 {
			r := resting()
			o, err := c.PlaceOrder(ctx, r)
			require.NoError(t, err)
			time.Sleep(time.Duration(i%4) * 2 * time.Second)
			r.Replaces, r.Price = o.ID, dec("50001")
			require.NoError(t, second(c.PlaceOrder(ctx, r)))
			require.NoError(t, second(c.CancelOrder(ctx, btc, o.ID)))
		}
		assert.Zero(t, s.Requests().Limited)
	})
}

func TestABatchOfCancelsGoesAtOnceAndIsCounted(t *testing.T) {
	onStage(t, func(t *testing.T, s *stage) {
		c := s.open(nil)
		for range 48 {
			require.NoError(t, second(c.PlaceOrder(ctx, resting())))
		}
		start := time.Now()
		require.NoError(t, c.CancelAll(ctx, btc))
		assert.Zero(t, time.Since(start))
		assert.ErrorIs(t, second(c.PlaceOrder(ctx, resting())), exchange.ErrRateLimited)
		time.Sleep(7 * time.Minute)
		assert.NoError(t, second(c.PlaceOrder(ctx, resting())))
		assert.Zero(t, s.Requests().Limited)
	})
}

// Kraken does not say what becomes of a batch that names an ended order. Here it is refused whole.
func TestARefusedBatchOfCancelsLeavesNoOrderWaitingForTheCounter(t *testing.T) {
	onStage(t, func(t *testing.T, s *stage) {
		var ids []string
		c := s.open(func(r *http.Request, pass func() (*http.Response, error)) (*http.Response, error) {
			if !strings.HasSuffix(r.URL.Path, "/CancelOrderBatch") {
				return pass()
			}
			sent, _ := io.ReadAll(r.Body)
			if !strings.Contains(string(sent), ids[0]) {
				return pass()
			}
			refusal := strings.NewReader(refused("EOrder:Unknown order"))
			return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(refusal)}, nil
		})
		for range 30 {
			placed, err := c.PlaceOrder(ctx, resting())
			require.NoError(t, err)
			ids = append(ids, placed.ID)
		}

		start := time.Now()
		require.NoError(t, c.CancelAll(ctx, btc))
		assert.Zero(t, time.Since(start))
		open, err := c.OpenOrders(ctx, btc)
		require.NoError(t, err)
		require.Len(t, open, 1, "only the one that the middleman calls unknown")
		assert.Equal(t, ids[0], open[0].ID)
	})
}

func TestAPrefixedPairKeepsItsHistoryOnceDelisted(t *testing.T) {
	onStage(t, func(t *testing.T, s *stage) {
		const symbol = "BTC/USD"
		require.NoError(t, s.AddMarket(exchange.Market{Symbol: symbol, PriceStep: dec("0.5"), AmountStep: dec("0.001")}))
		require.NoError(t, s.SetBook(symbol, []exchange.Level{{Price: dec("100"), Amount: dec("1")}}, nil))
		c := s.open(nil)
		require.NoError(t, second(c.PlaceOrder(ctx, exchange.OrderRequest{Symbol: symbol, Side: exchange.Sell, Amount: dec("1"), Price: dec("100")})))
		for _, delisted := range []bool{false, true} {
			if delisted {
				require.NoError(t, s.Delist(symbol))
				c = s.open(nil)
			}
			for _, asked := range []string{symbol, exchange.AllMarkets} {
				time.Sleep(time.Minute)
				q := exchange.HistoryQuery{Symbol: asked}
				got, err := fills(testkit.Collect(c.Fills(ctx, q)))
				require.NoError(t, err)
				assert.Regexp(t, `^\[\S+ \S+ BTC/USD sell 1@100 100 \{USD 0.25\} false\]$`, got)
				got, err = orders(testkit.Collect(c.OrderHistory(ctx, q)))
				require.NoError(t, err)
				assert.Regexp(t, `^\[\S+ BTC/USD sell limit 1/0 at 100 .*\{USD 0.25\}`, got)
			}
		}
	})
}

func TestASuspendedAssetAndAKeyThatCannotWithdraw(t *testing.T) {
	onStage(t, func(t *testing.T, s *stage) {
		c := s.open(nil)
		payout := exchange.WithdrawRequest{Asset: "BTC", Address: "bc1qmine", Amount: dec("0.01")}
		require.NoError(t, s.SaveAddress(exchange.Address{Asset: "btc", Address: payout.Address}))
		require.NoError(t, second(c.Withdraw(ctx, payout)))

		require.NoError(t, s.SetPermissions(exchange.Permissions{Read: true}))
		assert.ErrorIs(t, second(c.Withdraw(ctx, payout)), exchange.ErrPermission)
		assert.NoError(t, second(c.DepositAddress(ctx, "BTC", "")))
		listed, err := testkit.Collect(c.Withdrawals(ctx, exchange.TransferQuery{}))
		require.NoError(t, err)
		assert.Len(t, listed, 1)

		require.NoError(t, s.SuspendNetwork("BTC", "", true))
		assert.ErrorIs(t, second(c.DepositAddress(ctx, "BTC", "")), exchange.ErrUnavailable)
		assert.ErrorContains(t, second(c.Networks(ctx, "NOPE")), "check its spelling")
	})
}

// TestABookFollowsAChangeOfPlaces has the checksums made with more places than the client's list of markets shows.
func TestABookFollowsAChangeOfPlaces(t *testing.T) {
	onStage(t, func(t *testing.T, s *stage) {
		ctx, cancel := context.WithTimeout(ctx, time.Minute)
		defer cancel()
		c := s.open(nil)
		require.NoError(t, second(c.Markets(ctx)))
		require.NoError(t, s.AddMarket(exchange.Market{Symbol: btc, PriceStep: dec("0.001"), AmountStep: dec("0.00001")}))
		moves := int64(0)
		for book, err := range c.WatchBook(ctx, btc, 25) {
			require.NoError(t, err)
			require.Len(t, book.Bids, 25)
			moves++
			if moves == 10 {
				break
			}
			require.NoError(t, s.SetPrice(btc, decimal.NewFromInt(60_000+moves*(moves%2*2-1)*40)))
		}
		assert.Equal(t, 1, s.Sockets().Opened)
	})
}

func TestAKeyWithoutTheSocketPermissionEndsTheStream(t *testing.T) {
	onStage(t, func(t *testing.T, s *stage) {
		require.NoError(t, s.SetPermissions(exchange.Permissions{Trade: true}))
		for _, err := range s.open(nil).WatchFills(ctx, time.Time{}) {
			require.False(t, errors.Is(err, exchange.ErrInterrupted))
			assert.ErrorIs(t, err, exchange.ErrPermission)
		}
	})
}
