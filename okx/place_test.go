package okx_test

import (
	"encoding/json"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
)

const batchRoute = post + "trade/batch-orders"

// ladder gives bids one apart, from a price upwards.
func ladder(count, from int) (bids []exchange.OrderRequest) {
	for i := range count {
		bids = append(bids, buy("0.01", strconv.Itoa(from+i)))
	}
	return bids
}

func TestMovingTwentyQuotesTakesOneWrite(t *testing.T) {
	onSandbox(t, func(t *testing.T, s *stage) {
		moved := ladder(20, 51000)
		for i, result := range s.PlaceOrders(ctx, ladder(20, 50000)) {
			require.NoError(t, result.Err)
			moved[i].Replaces = result.Order.ID
		}
		assert.Equal(t, []string{"trade/batch-orders"}, s.writes())

		before := s.behind.Requests().Total
		for i, result := range s.PlaceOrders(ctx, moved) {
			require.NoError(t, result.Err)
			assert.Equal(t, moved[i].Replaces, result.Order.ID)
		}
		assert.Equal(t, 3, s.behind.Requests().Total-before, "with a list before it, and one after")
		assert.Equal(t, []string{"trade/amend-batch-orders"}, s.writes())
		orders := s.behind.Orders()
		require.Len(t, orders, 20)
		for i, o := range orders {
			assert.Equal(t, []any{exchange.Open, moved[i].Price.String()}, []any{o.Status, o.Price.String()})
		}
	})
}

func TestEachRowOfABatchSpeaksForItsOwnOrder(t *testing.T) {
	const refused, timedOut, unanswered = 3, 7, 11
	c, m := setup(t)
	m.Reply(dialect.Lookup, envelope("51603"))
	m.Answer(batchRoute, func(seen testkit.Seen) string {
		var items []struct{ ClOrdID string }
		assert.NoError(t, json.Unmarshal([]byte(seen.Body), &items))
		var rows []string
		for i, item := range slices.Backward(items) { // OKX does not promise their order
			switch i {
			case refused:
				rows = append(rows, rowFor("", item.ClOrdID, "51008"))
			case timedOut:
				rows = append(rows, rowFor("", item.ClOrdID, "51149"))
			case unanswered:
			default:
				rows = append(rows, rowFor(strconv.Itoa(100+i), item.ClOrdID, "0"))
			}
		}
		return envelope("2", rows...)
	})

	results := c.PlaceOrders(ctx, ladder(20, 50000))
	for i, result := range results {
		switch i {
		case refused:
			assert.ErrorIs(t, result.Err, exchange.ErrInsufficientFunds)
		case timedOut, unanswered:
			assert.ErrorIs(t, result.Err, exchange.ErrOutcomeUnknown)
			assert.Equal(t, strconv.Itoa(50000+i), failure(nil, result.Err).Pending.Request().Price.String())
		default:
			assert.NoError(t, result.Err)
			assert.Equal(t, strconv.Itoa(100+i), result.Order.ID)
		}
	}
	assert.Len(t, m.Seen(batchRoute), 1)
	assert.Empty(t, m.Seen(dialect.Place))
	assert.NotEmpty(t, m.Last(batchRoute).Header.Get("expTime"))
}

func TestAReplyToOtherOrdersSettlesNothing(t *testing.T) {
	for _, code := range []string{"0", "51008"} {
		c, m := setup(t)
		others := ok(rowFor("1", "other1", code), rowFor("2", "other2", code))
		m.Reply(dialect.Lookup, envelope("51603"))
		m.Reply(batchRoute, others)
		for _, result := range c.PlaceOrders(ctx, ladder(2, 50000)) {
			assert.ErrorIs(t, result.Err, exchange.ErrOutcomeUnknown, code)
		}
		for _, route := range []string{dialect.Place, cancelRoute} {
			m.Reply(route, ok(rowFor("1", "other1", code)))
		}
		assert.ErrorIs(t, failure(c.PlaceOrder(ctx, buy("1", "1"))), exchange.ErrOutcomeUnknown, code)
		assert.ErrorIs(t, failure(c.CancelOrder(ctx, btc, "77")), exchange.ErrOutcomeUnknown, code)
		assert.Equal(t, []int{1, 1}, []int{len(m.Seen(batchRoute)), len(m.Seen(dialect.Place))})
	}
}

func TestABatchChargesEachMarketItsOwn(t *testing.T) {
	r := newRig(t, monday, false)
	r.Reply(batchRoute, envelope("51008"))
	other := exchange.OrderRequest{Symbol: "ETH/BTC", Side: exchange.Buy, Amount: dec("1"), Price: dec("1")}
	r.PlaceOrders(ctx, append(ladder(3, 1), other))
	assert.Equal(t, "3 of 300 in 2s; 1 of 300 in 2s; 4 of 1000 in 2s", testkit.Draws(r.last.Costs))
	assert.Regexp(t, ":BTC-USDT$", r.last.Costs[0].Bucket)
	assert.Regexp(t, ":ETH-BTC$", r.last.Costs[1].Bucket)
}

// OKX charges a batch of one to the single call, so the odd order of each round must not slip past that budget.
func TestBatchesWithAnOddOrderStayWithinTheLimits(t *testing.T) {
	onSandbox(t, func(t *testing.T, s *stage) {
		for _, bid := range ladder(54, 40000) {
			s.place(bid)
		}
		for range 8 {
			for _, result := range s.PlaceOrders(ctx, ladder(21, 50000)) {
				require.NoError(t, result.Err)
			}
		}
		require.NoError(t, s.CancelAll(ctx, exchange.AllMarkets))
		open, err := s.OpenOrders(ctx, btc)
		require.NoError(t, err)
		assert.Empty(t, open)
	})
}

func TestAnAmendmentCountsWhatHasFilled(t *testing.T) {
	onSandbox(t, func(t *testing.T, s *stage) {
		moved := buy("1", "50001")
		moved.Replaces = s.place(buy("1", "50000"))
		require.NoError(t, s.behind.Fill(moved.Replaces, dec("0.3")))
		require.NoError(t, s.behind.Inject(sandbox.Fault{Kind: sandbox.DropReply, On: sandbox.Amendments}))
		assert.Equal(t, moved.Replaces, s.place(moved))

		require.NoError(t, s.behind.Fill(moved.Replaces, dec("0")))
		assert.Equal(t, "0.7", s.behind.Fills()[1].Amount.String())
		assert.ErrorIs(t, failure(s.PlaceOrder(ctx, moved)), exchange.ErrNotFound)
		assert.Len(t, s.behind.Orders(), 1)
	})
}

func TestAStopIsReplacedByCancellingIt(t *testing.T) {
	onSandbox(t, func(t *testing.T, s *stage) {
		raised := stop(exchange.Sell, "0", below("56000"))
		raised.Replaces = s.place(stop(exchange.Sell, "0", below("55000")))
		s.writes()
		assert.Equal(t, "56000", s.read(s.place(raised)).Trigger.Below.String())
		assert.Equal(t, []string{"trade/cancel-algos", "trade/order-algo"}, s.writes())
	})
}

func TestTheDeadMansSwitchSparesStops(t *testing.T) {
	onSandbox(t, func(t *testing.T, s *stage) {
		for _, d := range []time.Duration{9 * time.Second, 121 * time.Second} {
			assert.ErrorIs(t, s.CancelAllAfter(ctx, d), exchange.ErrInvalid)
		}
		order, waiting := s.place(buy("0.01", "50000")), s.place(stop(exchange.Sell, "0", below("55000")))
		require.NoError(t, s.CancelAllAfter(ctx, 10*time.Second))
		require.NoError(t, s.CancelAllAfter(ctx, 0))
		time.Sleep(time.Minute)
		assert.Equal(t, exchange.Open, s.read(order).Status)

		require.NoError(t, s.CancelAllAfter(ctx, 10*time.Second))
		time.Sleep(11 * time.Second)
		assert.Equal(t, exchange.Canceled, s.read(order).Status)
		assert.True(t, s.read(waiting).Waiting)
	})
}

func TestRecordedTimer(t *testing.T) {
	c, m := setup(t)
	m.Reply(post+"trade/cancel-all-after", testkit.Sample(t, "okx", "cancel_all_after"))
	assert.NoError(t, c.CancelAllAfter(ctx, time.Minute))
	assert.JSONEq(t, `{"timeOut":"60"}`, m.Last(post+"trade/cancel-all-after").Body)
	assert.Error(t, c.CancelAllAfter(ctx, 0), "the reply shows it armed")
}
