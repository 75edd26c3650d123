package conformance

import (
	"flag"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

var (
	streamFills = flag.Int("fills", 500, "fills on each exchange that pushes in TestStreamFaults; a tenth as many where polled")
	streamSeed  = flag.Uint64("stream-seed", 1, "the seed of TestStreamFaults")
)

const (
	// streamChaos spoils this share of requests, handshakes and logins, and a tenth of it of frames.
	streamChaos = 0.2
	// tradePause is the time between two things that the market does.
	tradePause = 40 * time.Millisecond
	// savedAsset only ever grows, so that an older balance after a newer shows.
	savedAsset = "XRP"
)

// streamScore is the verdict on a run. All but the counts of what there was must be zero.
type streamScore struct {
	fillScore
	orderScore
	Books, WrongBooks         int
	Trades, WrongTrades       int
	Candles, WrongCandles     int
	OldTickers, WrongBalances int
}

func (s streamScore) clean() streamScore {
	return streamScore{
		fillScore: fillScore{Fills: s.Fills}, orderScore: orderScore{Orders: s.Orders},
		Books: s.Books, Trades: s.Trades, Candles: s.Candles,
	}
}

// TestStreamFaults follows all seven streams while every fault of streams and requests strikes and the readers stall,
// and holds what they were given against the engine's own ledger.
func TestStreamFaults(t *testing.T) {
	everywhere(t, func(t *testing.T, s *stage) {
		fills := *streamFills
		if !s.Supports(exchange.FeatureStreamOrders) {
			fills /= 10
		}
		run := newStreamRun(t, s)
		run.trade(fills)
		score := run.score()

		outages, _ := run.orders.warnings()
		_, gaps := run.trades.warnings()
		requests, sockets := s.behind.Requests(), s.behind.Sockets()
		t.Logf("%d of %d requests spoiled; %d socket faults in %d frames on %d connections; %d outages of orders, %d gaps in trades: %+v",
			requests.Spoiled, requests.Total, sockets.Spoiled, sockets.Sent, sockets.Opened, outages, gaps, score)
		assert.Equal(t, score.clean(), score)
		assert.NotZero(t, requests.Spoiled)
		assert.NotZero(t, score.Books)
		assert.NotZero(t, score.Candles)
		if s.Supports(exchange.FeatureStreamOrders) {
			assert.NotZero(t, outages)
			assert.Greater(t, requests.Spoiled, requests.Total/20)
			assert.Greater(t, sockets.Spoiled, sockets.Sent/100)
		}
	})
}

// TestStreamFaultsNeedCatchingUp breaks the guard on purpose: no read of the fills is ever answered, which leaves the
// client with its socket alone, as other clients are.
func TestStreamFaultsNeedCatchingUp(t *testing.T) {
	wherever(t, exchange.FeatureStreamFills, func(t *testing.T, s *stage) {
		run := newStreamRun(t, s)
		run.always = []sandbox.Fault{{Kind: sandbox.Down, On: sandbox.Fills, Times: -1}}
		run.trade(300)
		score := run.score()
		t.Logf("%+v", score.fillScore)
		assert.NotZero(t, score.LostFills)
		assert.Less(t, score.LostFills, score.Fills)
	})
}

// streamRun is one run of the fault test.
type streamRun struct {
	*stage
	t      *testing.T
	trader *stage
	random *rand.Rand
	// always are faults that no healing ends.
	always []sandbox.Fault
	began  time.Time
	had    func(exchange.OrderBook) bool

	fills    *tap[exchange.Fill]
	orders   *tap[exchange.Order]
	balances *tap[exchange.Balance]
	books    *tap[exchange.OrderBook]
	trades   *tap[exchange.Trade]
	candles  *tap[exchange.Candle]
	tickers  *tap[exchange.Ticker]

	resting []exchange.Order
	made    int
}

func newStreamRun(t *testing.T, s *stage) *streamRun {
	r := &streamRun{stage: s, t: t, trader: s.elsewhere(t), random: rand.New(rand.NewPCG(*streamSeed, 0)), began: s.box.Now()}
	require.NoError(t, s.behind.SetBalance("USDT", dec("1000000000")))
	require.NoError(t, s.behind.SetBalance("BTC", dec("10000")))
	r.reshapeBook()
	var err error
	r.had, err = s.behind.RecordBooks(symbol, bookDepth)
	require.NoError(t, err)

	if s.Supports(exchange.FeatureFills) {
		r.fills = startTap(t, s.fillStream)
	}
	r.orders, r.balances = startTap(t, s.orderStream), startTap(t, s.WatchBalances)
	r.books, r.tickers = startTap(t, s.bookStream), startTap(t, s.tickerStream)
	r.trades, r.candles = startTap(t, s.tradeStream), startTap(t, s.candleStream)
	pass(3 * time.Second)
	return r
}

// heal ends the faults, but for those that stay.
func (r *streamRun) heal() {
	r.behind.Heal()
	for _, f := range r.always {
		r.inject(r.t, f)
	}
}

// trade goes on until it has made this many fills, and then lets everything settle.
func (r *streamRun) trade(fills int) {
	r.heal()
	r.behind.Chaos(*streamSeed, streamChaos)
	// Chaos alone would deal a short run few faults of whole sockets, so each kind also comes in its turn.
	every := min(fills/len(socketFaults), 500)
	longestStall := min(time.Duration(fills)*tradePause/4, maxStall)
	for step := 1; r.made < fills; step++ {
		r.act()
		if step%every == 0 {
			r.strike(step / every)
			r.stallAReader(longestStall)
		}
		time.Sleep(tradePause)
	}
	// A stall that is still to begin would follow the one in progress, and outlast the wait below.
	for _, stall := range r.stalls() {
		stall(0)
	}
	r.heal()
	require.NoError(r.t, r.trader.CancelAll(r.t.Context(), symbol))
	// Lost frames have a minute to show, or what the exchange's page says, and the last candle must close.
	pass(longestStall + r.auditTime() + 10*time.Second)
}

var socketFaults = [][]sandbox.Fault{
	{{Kind: sandbox.CutLink}},
	{{Kind: sandbox.Stall, Delay: 3 * time.Second}},
	{{Kind: sandbox.Shutdown, Delay: 2 * time.Second}},
	{{Kind: sandbox.RefuseConnection, Times: 6}, {Kind: sandbox.CutLink}},
	{{Kind: sandbox.EndSubscription}},
	{{Kind: sandbox.FailLogin, Times: 2}, {Kind: sandbox.SlowLogin, Delay: time.Second}, {Kind: sandbox.CutLink}},
	{{Kind: sandbox.DeadLink}},
}

func (r *streamRun) strike(turn int) {
	for _, f := range socketFaults[(turn-1)%len(socketFaults)] {
		_ = r.behind.Inject(f) // an exchange may have no socket, or give no notice
	}
}

// maxStall is long enough for a reader to overflow its inbox.
const maxStall = 5 * time.Minute

func (r *streamRun) stalls() []func(time.Duration) {
	stalls := []func(time.Duration){r.orders.stall, r.balances.stall, r.books.stall, r.trades.stall, r.candles.stall, r.tickers.stall}
	if r.fills != nil {
		stalls = append(stalls, r.fills.stall)
	}
	return stalls
}

func (r *streamRun) stallAReader(longest time.Duration) {
	stalls := r.stalls()
	stalls[r.random.IntN(len(stalls))](time.Duration(r.random.Int64N(int64(longest))))
}

func (r *streamRun) amount() decimal.Decimal { return decimal.New(int64(20+r.random.IntN(80)), -5) }

// act does one thing. Whether the trader's own calls succeed does not matter, as the ledger says what happened.
func (r *streamRun) act() {
	ctx := r.t.Context()
	request := exchange.OrderRequest{Symbol: symbol, Side: exchange.Buy, Amount: r.amount()}
	switch dice := r.random.IntN(100); {
	case len(r.resting) < 3:
		request.Amount, request.Price = r.amount().Shift(1), decimal.NewFromInt(int64(59_991+r.random.IntN(9)))
		o, err := r.trader.PlaceOrder(ctx, request)
		if err == nil {
			r.resting = append(r.resting, o)
		}
	case dice < 4:
		request.Price = dec("61000")
		if _, err := r.trader.PlaceOrder(ctx, request); err == nil {
			r.made++
		}
	case dice < 6:
		_, _ = r.trader.CancelOrder(ctx, symbol, r.resting[0].ID)
		r.resting = r.resting[1:]
	case dice < 10:
		r.reshapeBook()
	case dice < 13:
		require.NoError(r.t, r.behind.Deposit(savedAsset, dec("1")))
	default:
		// Some come in one instant, as when an order sweeps the book.
		for range 1 + dice/95*3 {
			r.fillOne()
		}
	}
}

func (r *streamRun) fillOne() {
	if len(r.resting) == 0 {
		return
	}
	i := r.random.IntN(len(r.resting))
	if r.behind.Fill(r.resting[i].ID, r.amount()) == nil {
		r.made++
		return
	}
	if r.behind.Fill(r.resting[i].ID, decimal.Zero) == nil {
		r.made++
	}
	r.resting = slices.Delete(r.resting, i, i+1)
}

func (r *streamRun) reshapeBook() {
	amount := decimal.NewFromInt(int64(1 + r.random.IntN(5))).String()
	bids := levelsFrom(int64(59_990-r.random.IntN(3)), -1, 15, amount)
	asks := levelsFrom(int64(60_001+r.random.IntN(3)), 1, 15, amount)
	require.NoError(r.t, r.behind.SetBook(symbol, bids, asks))
}

func (r *streamRun) score() (score streamScore) {
	if r.fills != nil {
		score.fillScore = scoreFills(r.behind.Fills(), r.fills.got(r.t))
	}
	score.orderScore = scoreOrders(r.forgivenOrders(), r.orders.got(r.t))
	score.Books, score.WrongBooks = r.scoreBooks()
	score.Trades, score.WrongTrades = r.scoreTrades()
	score.Candles, score.WrongCandles = r.scoreCandles()
	score.WrongBalances = r.scoreBalances()
	tickers := r.tickers.got(r.t)
	var latest time.Time
	for _, ticker := range tickers {
		if !ticker.Time.IsZero() && ticker.Time.Before(latest) {
			score.OldTickers++
		}
		latest = slices.MaxFunc([]time.Time{latest, ticker.Time}, time.Time.Compare)
	}
	want, err := r.Ticker(r.t.Context(), symbol)
	require.NoError(r.t, err)
	if !r.tickers.last(r.t).Last.Decimal.Equal(want.Last.Decimal) {
		score.OldTickers++
	}
	return score
}

// forgivenOrders is the ledger less the orders that no poll met and that the exchange has no record of, since it forgets
// those that end unfilled.
func (r *streamRun) forgivenOrders() []exchange.Order {
	met := make(map[string]bool)
	for _, o := range r.orders.got(r.t) {
		met[o.ID] = true
	}
	return slices.DeleteFunc(r.behind.Orders(), func(o exchange.Order) bool {
		if met[o.ID] || !o.Filled.IsZero() || r.Supports(exchange.FeatureStreamOrders) {
			return false
		}
		return second(r.Order(r.t.Context(), o.Symbol, o.ID)) != nil
	})
}

func (r *streamRun) scoreBooks() (books, wrong int) {
	got := r.books.got(r.t)
	for _, b := range got {
		if !r.had(b) {
			wrong++
		}
	}
	want, err := r.OrderBook(r.t.Context(), symbol, bookDepth)
	require.NoError(r.t, err)
	if !sameBook(want, r.books.last(r.t)) {
		wrong++
	}
	return len(got), wrong
}

// scoreTrades demands the ledger's trades in order. Some may be missing only if the stream said so, or cannot know.
func (r *streamRun) scoreTrades() (trades, wrong int) {
	got, ledger := r.trades.got(r.t), r.tradedAmounts()
	_, gaps := r.trades.warnings()
	if gaps == 0 && !slices.Contains(unnumbered, r.Name()) && len(got) != len(ledger) {
		wrong++
	}
	seen := make(map[string]bool)
	for _, trade := range got {
		i := slices.Index(ledger, trade.Amount.String())
		if i < 0 || (trade.ID != "" && seen[trade.ID]) {
			wrong++
			continue
		}
		ledger, seen[trade.ID] = ledger[i+1:], true
	}
	return len(got), wrong
}

func (r *streamRun) scoreCandles() (candles, wrong int) {
	// Where only some minutes have a candle, the socket and REST may differ in which.
	idle := func(k exchange.Candle) bool { return !k.Closed || k.Volume.IsZero() }
	got := slices.DeleteFunc(r.candles.got(r.t), idle)
	q := exchange.CandleQuery{Symbol: symbol, Interval: "1m", Since: r.began.Truncate(time.Minute)}
	for want, err := range r.Candles(r.t.Context(), q) {
		require.NoError(r.t, err)
		if idle(want) {
			continue
		}
		if candles >= len(got) || !got[candles].Time.Equal(want.Time) || !got[candles].Volume.Equal(want.Volume) {
			wrong++
		}
		candles++
	}
	return candles, wrong + max(len(got)-candles, 0)
}

func (r *streamRun) scoreBalances() (wrong int) {
	latest := make(map[string]exchange.Balance)
	for _, b := range r.balances.got(r.t) {
		if b.Asset == savedAsset && b.Available.LessThan(latest[savedAsset].Available) {
			wrong++
		}
		latest[b.Asset] = b
	}
	ledger, err := r.Balances(r.t.Context())
	require.NoError(r.t, err)
	for _, want := range ledger {
		if got := latest[want.Asset]; !got.Available.Equal(want.Available) || !got.Locked.Equal(want.Locked) {
			wrong++
		}
	}
	return wrong
}
