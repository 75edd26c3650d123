package bybit_test

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/bybit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
)

// stage is a client of the sandbox's Bybit, whose price starts at 60,000.
type stage struct {
	*bybit.Client
	*testing.T
	box    *sandbox.Server
	behind *sandbox.Exchange
}

// onSandbox runs a test in memory with Bybit's limits on, and fails it if one was passed. Waiting takes no time.
func onSandbox(t *testing.T, test func(*testing.T, *stage)) {
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(monday)) // the bubble's clock starts in 2000
		box, err := sandbox.Start(sandbox.Options{InMemory: true, RateLimits: true})
		require.NoError(t, err)
		t.Cleanup(func() { require.NoError(t, box.Close()) })
		s := &stage{T: t, box: box, behind: box.Exchange("bybit")}
		s.Client, err = bybit.New(box.Config("bybit"))
		require.NoError(t, err)
		test(t, s)
		require.Zero(t, s.behind.Requests().Limited)
	})
}

func (s *stage) place(r exchange.OrderRequest) exchange.Order {
	s.Helper()
	r.Symbol = btc
	placed, err := s.PlaceOrder(ctx, r)
	require.NoError(s.T, err)
	o, err := s.Order(ctx, btc, placed.ID)
	require.NoError(s.T, err)
	return o
}

func TestOrdersSpendOneAccountAndWithdrawalsTheOther(t *testing.T) {
	onSandbox(t, func(t *testing.T, s *stage) {
		require.NoError(t, s.behind.SetBalance("BTC", dec("1")))
		require.NoError(t, s.behind.SetFunding("BTC", dec("0")))
		payout := exchange.WithdrawRequest{Asset: "BTC", Address: "bc1qexample", Amount: dec("0.5")}
		e := failure(s.Withdraw(ctx, payout))
		assert.ErrorIs(t, e, exchange.ErrInsufficientFunds)
		assert.ErrorContains(t, e, "Transfer moves funds")

		// The reply is lost, so the transfer is sent again. Then the caller repeats it too.
		require.NoError(t, s.behind.Inject(sandbox.Fault{Kind: sandbox.DropReply}))
		move := bybit.TransferRequest{Asset: "btc", Amount: dec("0.75"), From: bybit.Trading, To: bybit.Funding}
		for range 2 {
			moved, err := s.Transfer(ctx, move)
			require.NoError(t, err)
			assert.Equal(t, exchange.TransferDone, moved.Status)
			move.ID = moved.ID
		}
		require.Equal(t, 1, s.behind.Requests().Spoiled)

		_, err := s.Withdraw(ctx, payout)
		require.NoError(t, err)
		sell := exchange.OrderRequest{Symbol: btc, Side: exchange.Sell, Amount: dec("0.3"), Price: dec("70000")}
		assert.ErrorIs(t, failure(s.PlaceOrder(ctx, sell)), exchange.ErrInsufficientFunds)
		holdings, err := s.Holdings(ctx)
		require.NoError(t, err)
		assert.Regexp(t, `{funding BTC 0.2498}.*{trading BTC 0.25}`, fmt.Sprint(holdings))
	})
}

func TestAMarketBuyIsInTheUnitThatWasAskedFor(t *testing.T) {
	onSandbox(t, func(t *testing.T, s *stage) {
		require.NoError(t, s.behind.SetBook(btc, nil, []exchange.Level{{Price: dec("60000"), Amount: dec("100")}}))
		byAmount := s.place(exchange.OrderRequest{Side: exchange.Buy, Type: exchange.MarketOrder, Amount: dec("60")})
		byQuote := s.place(exchange.OrderRequest{Side: exchange.Buy, Type: exchange.MarketOrder, QuoteAmount: dec("60")})
		assert.Equal(t, "60 0.001", fmt.Sprint(byAmount.Filled, " ", byQuote.Filled))
	})
}

func TestFillsOnAndBesideTheEdgesOfTheWindowsComeOnce(t *testing.T) {
	onSandbox(t, func(t *testing.T, s *stage) {
		id := s.place(buy("1", "50000")).ID
		for week := range 4 {
			s.box.Advance(monday.Add(time.Duration(week+1)*7*day - 10*time.Millisecond).Sub(s.box.Now()))
			for range 12 {
				require.NoError(t, s.behind.Fill(id, dec("0.001")))
				s.box.Advance(time.Millisecond)
			}
		}
		fills, err := testkit.Collect(s.Fills(ctx, exchange.HistoryQuery{Symbol: exchange.AllMarkets, Since: monday}))
		require.NoError(t, err)
		want := s.behind.Fills()
		require.Len(t, fills, len(want))
		for i := range want {
			assert.Equal(t, want[i].ID, fills[i].ID)
		}
	})
}

func TestCandlesSinceTheBeginningSkipTheYearsBeforeTheListing(t *testing.T) {
	onSandbox(t, func(t *testing.T, s *stage) {
		candles, err := testkit.Collect(s.Candles(ctx, exchange.CandleQuery{Symbol: btc, Interval: "1m"}))
		require.NoError(t, err)
		require.Len(t, candles, 3*24*60+1, "the sandbox has three days of trades, and the open candle")
		for i, k := range candles {
			require.Equal(t, monday.Add(time.Duration(i)*time.Minute-3*day), k.Time)
		}
		assert.Less(t, s.behind.Requests().Total, 20)
	})
}

func TestStopsWaitOnEitherSideAndOutliveCancelAll(t *testing.T) {
	onSandbox(t, func(t *testing.T, s *stage) {
		var want []exchange.Trigger
		for _, side := range []exchange.Side{exchange.Buy, exchange.Sell} {
			for _, trigger := range []exchange.Trigger{{Below: dec("59000")}, {Above: dec("61000")}} {
				s.place(exchange.OrderRequest{Side: side, Amount: dec("0.01"), Price: dec("60500"), Trigger: trigger})
				want = append(want, trigger)
			}
		}
		s.place(buy("1", "50000"))
		require.NoError(t, s.CancelAll(ctx, btc))
		stops, err := s.Stops(ctx, btc)
		require.NoError(t, err)
		require.Len(t, stops, 4)
		for i, stop := range stops {
			assert.Equal(t, fmt.Sprint(want[i]), fmt.Sprint(stop.Trigger))
		}

		// The sell that fires rests above the market, and is then an open order like any other.
		require.NoError(t, s.behind.SetPrice(btc, dec("58000")))
		require.NoError(t, s.CancelStops(ctx, btc))
		open, err := s.OpenOrders(ctx, btc)
		require.NoError(t, err)
		require.Len(t, open, 1)
		assert.Equal(t, []any{stops[2].ID, false}, []any{open[0].ID, open[0].Waiting})
	})
}

func TestAnOrderThatTheLatestHaveForgottenIsFoundInTheHistory(t *testing.T) {
	onSandbox(t, func(t *testing.T, s *stage) {
		oldest := s.place(buy("0.001", "61000"))
		requests := make([]exchange.OrderRequest, 100)
		for i := range requests {
			requests[i] = buy("0.001", "50000")
			requests[i].TimeInForce = exchange.IOC
		}
		for range 5 {
			for _, result := range s.PlaceOrders(ctx, requests) {
				require.NoError(t, result.Err)
			}
		}
		before := s.behind.Requests().Total
		o, err := s.Order(ctx, btc, oldest.ID)
		require.NoError(t, err)
		assert.Equal(t, exchange.Filled, o.Status)
		assert.Equal(t, 2, s.behind.Requests().Total-before)
	})
}

func TestALoginThatFailsForAWhileIsTriedAgain(t *testing.T) {
	onSandbox(t, func(t *testing.T, s *stage) {
		require.NoError(t, s.behind.Inject(sandbox.Fault{Kind: sandbox.FailLogin, Times: 2}))
		fills := testkit.Follow(t, s.WatchFills(t.Context(), time.Time{}))
		fills.After(time.Minute)
		require.Equal(t, 2, s.behind.Sockets().Subscriptions)
		s.place(buy("0.001", "61000"))
		got, errs := fills.After(0)
		assert.Len(t, got, 1)
		for _, err := range errs {
			assert.ErrorIs(t, err, exchange.ErrInterrupted)
		}
	})
}

func TestALoginThatIsLateByOurClockSetsItRight(t *testing.T) {
	onSandbox(t, func(t *testing.T, s *stage) {
		_, err := s.ServerTime(ctx)
		require.NoError(t, err)
		s.behind.SetSkew(time.Hour)
		testkit.Follow(t, s.WatchOrders(t.Context())).After(30 * time.Second)
		assert.Equal(t, 1, s.behind.Sockets().Subscriptions)
	})
}

func TestAWrongSecretEndsAStream(t *testing.T) {
	onSandbox(t, func(t *testing.T, s *stage) {
		cfg := s.box.Config("bybit")
		cfg.Credentials.Secret += "x"
		c, err := bybit.New(cfg)
		require.NoError(t, err)
		_, errs := testkit.Follow(t, c.WatchBalances(t.Context())).After(time.Minute)
		require.Len(t, errs, 1)
		assert.ErrorIs(t, errs[0], exchange.ErrAuth)
		assert.NotErrorIs(t, errs[0], exchange.ErrInterrupted)
		assert.NotContains(t, errs[0].Error(), cfg.Credentials.Key, "Bybit quotes the signed text, which has the key")
	})
}

func TestManyStreamsShareAConnectionAndKeepItAlive(t *testing.T) {
	onSandbox(t, func(t *testing.T, s *stage) {
		const markets = 12 // more than one request may name
		var tickers []*testkit.Loop[exchange.Ticker]
		for i := range markets {
			symbol := fmt.Sprintf("C%d/USDT", i)
			require.NoError(t, s.behind.AddMarket(exchange.Market{Symbol: symbol, PriceStep: dec("1"), AmountStep: dec("1")}))
		}
		for i := range markets {
			symbol := fmt.Sprintf("C%d/USDT", i)
			tickers = append(tickers, testkit.Follow(t, s.WatchTicker(t.Context(), symbol)))
			testkit.Follow(t, s.WatchBook(t.Context(), symbol, 1))
		}
		testkit.Follow(t, s.WatchTrades(t.Context(), btc)).After(11 * time.Minute)
		require.NoError(t, s.behind.SetBook("C11/USDT", []exchange.Level{{Price: dec("7"), Amount: dec("1")}}, nil))

		got, errs := tickers[markets-1].After(time.Second)
		require.Empty(t, errs)
		last := got[len(got)-1]
		assert.Equal(t, []any{"7", false, false}, []any{last.Bid.Decimal.String(), last.Ask.Valid, last.Last.Valid})
		sockets := s.behind.Sockets()
		assert.Equal(t, []int{1, 3*markets + 1}, []int{sockets.Opened, sockets.Subscriptions})
	})
}

func TestWholeHistoriesKeepWithinTheLimits(t *testing.T) {
	onSandbox(t, func(t *testing.T, s *stage) {
		require.NoError(t, s.behind.Deposit("BTC", dec("1")))
		s.place(buy("0.001", "61000"))
		s.box.Advance(700 * day)

		deposits, err := testkit.Collect(s.Deposits(ctx, exchange.TransferQuery{}))
		require.NoError(t, err)
		orders, err := testkit.Collect(s.OrderHistory(ctx, exchange.HistoryQuery{Symbol: btc}))
		require.NoError(t, err)
		assert.Equal(t, []int{1, 1}, []int{len(deposits), len(orders)})
	})
}

func TestAStopIsNotCancelledForASuccessorWhoseClientIDIsSpent(t *testing.T) {
	onSandbox(t, func(t *testing.T, s *stage) {
		guard := exchange.OrderRequest{
			Symbol: btc, Side: exchange.Sell, Type: exchange.MarketOrder, Amount: dec("0.01"),
			Trigger: exchange.Trigger{Below: dec("58000")}, ClientID: "first",
		}
		guard.Replaces = s.place(guard).ID
		guard.ClientID, guard.Trigger.Below = "second", dec("58500")
		guard.Replaces = s.place(guard).ID

		guard.Trigger.Below = dec("59000")
		for _, guard.ClientID = range []string{"second", "first"} {
			e := failure(s.PlaceOrder(ctx, guard))
			assert.ErrorIs(t, e, exchange.ErrInvalid)
			stops, err := s.Stops(ctx, btc)
			require.NoError(t, err)
			require.Len(t, stops, 1, "the position has lost its stop")
			assert.Equal(t, []any{guard.Replaces, true}, []any{stops[0].ID, e.Replaced.Waiting})
		}
	})
}
