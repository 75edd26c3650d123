package exchange_test

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
)

// pusher is an exchange whose events a test sends by hand. It is for what the sandbox never does.
type pusher struct {
	*fake
	channel exchange.Channel

	guard    sync.Mutex
	sink     exchange.StreamSink
	requests []string
	// These are what REST gives.
	book     exchange.OrderBook
	bookID   int64
	trades   []exchange.Trade
	balances []exchange.Balance
	reads    int
}

func newPusher(t testing.TB, channel exchange.Channel) (*pusher, *exchange.Client) {
	p := &pusher{fake: newFake(), channel: channel}
	p.markets = append(p.markets, exchange.Market{ID: "BAD-USDT", Base: "BAD", Quote: "USDT"})
	p.info.MaxTrades = 3
	p.info.Features = []exchange.Feature{
		exchange.FeatureStreamBook, exchange.FeatureStreamTicker, exchange.FeatureStreamTrades,
		exchange.FeatureStreamOrders, exchange.FeatureStreamBalances,
	}
	c, err := exchange.New(p, exchange.Config{})
	require.NoError(t, err)
	return p, c
}

func (p *pusher) set(change func()) {
	p.guard.Lock()
	defer p.guard.Unlock()
	change()
}

func (p *pusher) Channels(t exchange.Topic) []exchange.Channel {
	channel := p.channel
	channel.Name, channel.Market = "it", t.Market.ID
	return []exchange.Channel{channel}
}

func (p *pusher) Connect(_ context.Context, _ string, sink exchange.StreamSink) (exchange.StreamSession, error) {
	time.Sleep(time.Millisecond)
	p.set(func() { p.sink = sink })
	return p, nil
}

func (p *pusher) Subscribe(_ context.Context, channels []exchange.Channel) error {
	p.set(func() { p.requests = append(p.requests, "subscribe") })
	if slices.ContainsFunc(channels, func(c exchange.Channel) bool { return c.Market == "BAD-USDT" }) {
		return &exchange.Error{Kind: exchange.ErrInvalid}
	}
	return nil
}

func (p *pusher) Unsubscribe(context.Context, []exchange.Channel) error {
	p.set(func() { p.requests = append(p.requests, "unsubscribe") })
	return nil
}

func (*pusher) Close() {}

func (p *pusher) BookSnapshot(context.Context, exchange.Market, int) (b exchange.OrderBook, id int64, _ error) {
	p.set(func() { b, id, p.reads = p.book, p.bookID, p.reads+1 })
	return b, id, nil
}

func (*pusher) Ticker(context.Context, exchange.Market) (exchange.Ticker, error) {
	return exchange.Ticker{Last: decimal.NewNullDecimal(dec("1"))}, nil
}

func (p *pusher) Trades(context.Context, exchange.Market, int) (trades []exchange.Trade, _ error) {
	p.set(func() { trades = slices.Clone(p.trades) })
	return trades, nil
}

func (p *pusher) Balances(context.Context) (balances []exchange.Balance, _ error) {
	p.set(func() { balances = slices.Clone(p.balances) })
	return balances, nil
}

var itsName, itsMarket = []byte("it"), []byte("BTC-USDT")

// send gives an event to the latest connection, and lets a little time pass.
func (p *pusher) send(event func(exchange.StreamSink)) {
	var sink exchange.StreamSink
	p.set(func() { sink = p.sink })
	event(sink)
	time.Sleep(10 * time.Millisecond)
}

// sendBids takes the bids as "price amount price amount".
func (p *pusher) sendBids(u exchange.BookUpdate, bids string) {
	for pair := range slices.Chunk(strings.Fields(bids), 2) {
		u.Bids = append(u.Bids, exchange.LevelText{Price: []byte(pair[0]), Amount: []byte(pair[1])})
	}
	p.send(func(sink exchange.StreamSink) { sink.Book(itsName, itsMarket, &u) })
}

// transcribe runs a loop until the test ends, and gives a function that says what it has been given since the last call.
func transcribe[T any](t *testing.T, rows iter.Seq2[T, error], describe func(T) string) func() []string {
	lines := make(chan string, 100)
	go func() {
		for row, err := range rows {
			switch {
			case err == nil:
				lines <- describe(row)
			case errors.Is(err, exchange.ErrInterrupted) && errors.Is(err, exchange.ErrHistoryTruncated):
				lines <- "gap"
			case errors.Is(err, exchange.ErrInterrupted):
				lines <- "down"
			default:
				lines <- err.Error()
			}
			if err != nil {
				assert.Zero(t, row)
			}
		}
	}()
	return func() (got []string) {
		time.Sleep(1500 * time.Millisecond)
		for len(lines) > 0 {
			got = append(got, <-lines)
		}
		return got
	}
}

func bidsText(b exchange.OrderBook) string { return fmt.Sprint(b.Bids) }

func TestAPriceNamedTwiceIsAppliedInOrderAndABadChecksumIsAResync(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, c := newPusher(t, exchange.Channel{Depth: 2})
		given := transcribe(t, c.WatchBook(t.Context(), "BTC/USDT", 2), bidsText)
		require.Empty(t, given())
		sum := func(want string) exchange.BookUpdate {
			return exchange.BookUpdate{CheckDepth: 10, Check: func(bids, _ []exchange.LevelText) bool { return fmt.Sprintf("%s", bids) == want }}
		}
		p.sendBids(exchange.BookUpdate{Snapshot: true}, "10 1 9 1")
		p.sendBids(sum("[{11 3} {10 1}]"), "11 2 11 0 11 3")
		p.sendBids(sum("another"), "10 5")
		p.sendBids(exchange.BookUpdate{}, "10 6")
		assert.Equal(t, []string{"[{10 1} {9 1}]", "[{11 3} {10 1}]"}, given())
		p.set(func() { assert.Equal(t, []string{"subscribe", "unsubscribe", "subscribe"}, p.requests[:3]) })

		p.sendBids(exchange.BookUpdate{Snapshot: true}, "12 1")
		p.sendBids(exchange.BookUpdate{}, "13 1 12 -1")
		assert.Equal(t, []string{"[{12 1}]"}, given(), "a frame with a bad number is not applied in part")
	})
}

func TestABookWhoseIDsAreResetGetsOneNewSnapshot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, c := newPusher(t, exchange.Channel{RESTSnapshot: true})
		p.book.Bids, p.bookID = []exchange.Level{{Price: dec("10"), Amount: dec("1")}}, 500
		given := transcribe(t, c.WatchBook(t.Context(), "BTC/USDT", 2), bidsText)
		require.Equal(t, []string{"[{10 1}]"}, given())

		first := exchange.BookUpdate{Prev: 498, Last: 502, Time: time.Now()}
		p.sendBids(first, "10 2")
		p.sendBids(exchange.BookUpdate{Prev: 502, Last: 503, Time: time.Now()}, "10 3")
		p.sendBids(first, "10 2")
		require.Equal(t, []string{"[{10 2}]", "[{10 3}]"}, given())

		p.set(func() { p.book.Bids, p.bookID = []exchange.Level{{Price: dec("8"), Amount: dec("1")}}, 1 })
		p.sendBids(exchange.BookUpdate{Prev: 1, Last: 2, Time: time.Now()}, "7 1")
		assert.Equal(t, []string{"[{8 1} {7 1}]"}, given())
		assert.Equal(t, 2, p.reads)
	})
}

func TestABookThatNeverGetsItsSnapshotIsAnOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, c := newPusher(t, exchange.Channel{})
		given := transcribe(t, c.WatchBook(t.Context(), "BTC/USDT", 2), bidsText)
		time.Sleep(3 * time.Minute)
		assert.Equal(t, []string{"down"}, given())
		p.sendBids(exchange.BookUpdate{Snapshot: true}, "12 1")
		assert.Equal(t, []string{"[{12 1}]"}, given())
	})
}

func lastText(t exchange.Ticker) string { return t.Last.Decimal.String() }

func TestARefusedChannelEndsOnlyItsOwnLoop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, c := newPusher(t, exchange.Channel{})
		good := transcribe(t, c.WatchTicker(t.Context(), "BTC/USDT"), lastText)
		bad := transcribe(t, c.WatchTicker(t.Context(), "BAD/USDT"), lastText)
		assert.Equal(t, []string{"1"}, good())
		assert.Equal(t, []string{"fake: watch ticker: invalid request"}, bad())
	})
}

func TestAnOlderTickerNeverFollowsANewer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, c := newPusher(t, exchange.Channel{})
		given := transcribe(t, c.WatchTicker(t.Context(), "BTC/USDT"), lastText)
		require.Equal(t, []string{"1"}, given())
		now := time.Now()
		for _, n := range []int64{3, 2, 3, 4} {
			ticker := exchange.Ticker{Last: decimal.NewNullDecimal(decimal.NewFromInt(n)), Time: now.Add(time.Duration(n))}
			p.send(func(sink exchange.StreamSink) { sink.Ticker(itsName, itsMarket, ticker) })
		}
		assert.Equal(t, []string{"3", "4"}, given())
	})
}

func TestAGapInTradesThatCannotBeFilledIsToldAndTheStreamGoesOn(t *testing.T) {
	for _, numbered := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			p, c := newPusher(t, exchange.Channel{Numbered: numbered})
			start := time.Now()
			trade := func(n int) exchange.Trade {
				return exchange.Trade{ID: strconv.Itoa(n), Time: start.Add(time.Duration(n-1) * time.Millisecond)}
			}
			push := func(n int) { p.send(func(sink exchange.StreamSink) { sink.Trade(itsName, itsMarket, trade(n)) }) }
			cut := func(latest ...exchange.Trade) {
				p.set(func() { p.trades = latest })
				p.send(func(sink exchange.StreamSink) { sink.Closed(errors.New("cut")) })
			}
			p.trades = []exchange.Trade{trade(1)}
			given := transcribe(t, c.WatchTrades(t.Context(), "BTC/USDT"), func(t exchange.Trade) string { return t.ID })
			require.Empty(t, given())
			push(2)
			push(2)
			cut(trade(2), trade(3), trade(4))
			assert.Equal(t, []string{"2", "down", "3", "4"}, given())
			cut(trade(7), trade(8), trade(9))
			assert.Equal(t, []string{"down", "gap", "7", "8", "9"}, given())
			push(9)
			push(10)
			assert.Equal(t, []string{"10"}, given())
		})
	}
}

func TestASlowReaderKeepsTheTradesThatWaitBehindAGap(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, c := newPusher(t, exchange.Channel{})
		start := time.Now()
		trade := func(n int) exchange.Trade {
			return exchange.Trade{ID: strconv.Itoa(n), Time: start.Add(time.Duration(n) * time.Millisecond)}
		}
		p.trades = []exchange.Trade{trade(0)}
		given := transcribe(t, c.WatchTrades(t.Context(), "BTC/USDT"), func(t exchange.Trade) string {
			if t.ID == "1" {
				time.Sleep(time.Second)
			}
			return t.ID
		})
		require.Empty(t, given())
		p.set(func() { p.trades = []exchange.Trade{trade(5), trade(6), trade(7)} })
		for n := 1; n <= 7; n++ {
			p.send(func(sink exchange.StreamSink) {
				if n == 2 {
					sink.Lost(itsName, itsMarket)
					return
				}
				sink.Trade(itsName, itsMarket, trade(n))
			})
		}
		assert.Equal(t, []string{"1", "gap", "3", "4", "5", "6", "7"}, given())
	})
}

func TestARefusalThatSaysWhenToTryAgainIsOnlyAnOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, c := newPusher(t, exchange.Channel{})
		locked := time.Now().Add(time.Minute)
		p.lookup = func() error {
			if time.Now().Before(locked) {
				return &exchange.Error{Kind: exchange.ErrAuth, Code: "locked", RetryAfter: time.Until(locked)}
			}
			return nil
		}
		p.add(orderFor(bid(), time.Now()))
		given := transcribe(t, c.WatchOrders(t.Context(), "BTC/USDT"), func(o exchange.Order) string { return string(o.Status) })
		time.Sleep(time.Minute)
		assert.Equal(t, []string{"down", "open"}, given())
	})
}

func TestBalancesOfOneInstantAreSettledOverREST(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, c := newPusher(t, exchange.Channel{})
		usdt := func(amount string) exchange.Balance { return exchange.Balance{Asset: "USDT", Available: dec(amount)} }
		p.balances = []exchange.Balance{usdt("1")}
		given := transcribe(t, c.WatchBalances(t.Context()), func(b exchange.Balance) string { return b.Available.String() })
		require.Equal(t, []string{"1"}, given())

		now := time.Now()
		p.set(func() { p.balances = []exchange.Balance{usdt("5")} })
		p.send(func(sink exchange.StreamSink) { sink.Balance(usdt("4"), now) })
		p.send(func(sink exchange.StreamSink) { sink.Balance(usdt("2"), now.Add(-time.Millisecond)) })
		p.send(func(sink exchange.StreamSink) { sink.Balance(usdt("3"), now) })
		assert.Equal(t, []string{"4", "5"}, given())
	})
}

func TestAnOrderNeverGoesBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, c := newPusher(t, exchange.Channel{})
		given := transcribe(t, c.WatchOrders(t.Context(), "BTC/USDT"), func(o exchange.Order) string {
			return fmt.Sprint(o.Symbol, " ", o.Status, " ", o.Filled)
		})
		require.Empty(t, given())
		for _, state := range []string{"open 2", "open 1", "accepted 2", "open 2", "canceled 1", "open 3", "canceled 2"} {
			status, filled, _ := strings.Cut(state, " ")
			o := exchange.Order{ID: "7", Symbol: "BTC-USDT", Status: exchange.Status(status), Filled: dec(filled)}
			p.send(func(sink exchange.StreamSink) { sink.Order(o) })
		}
		assert.Equal(t, []string{"BTC/USDT open 2", "BTC/USDT canceled 2"}, given())
	})
}
