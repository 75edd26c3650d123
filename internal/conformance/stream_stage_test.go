package conformance

import (
	"context"
	"errors"
	"iter"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

// bookDepth is as deep as every exchange's book can be checked: Kraken's has no ids, and its checksum covers ten levels.
const bookDepth = 10

// unnumbered are the exchanges that push trades whose ids do not count up, so that a lost frame leaves no trace.
var unnumbered = []string{"bybit"}

// pass lets time go by, and then everything come to rest.
func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// tap is a loop over a stream that runs in the background, and keeps what it is given.
type tap[T any] struct {
	stop func()

	mu      sync.Mutex
	rows    []T
	outages int
	gaps    int
	final   error
	stalled time.Duration
}

// listen starts a loop that ends with the test, and gives it the time to subscribe.
func listen[T any](t *testing.T, stream func(context.Context) iter.Seq2[T, error]) *tap[T] {
	p := startTap(t, stream)
	pass(3 * time.Second)
	return p
}

func startTap[T any](t *testing.T, stream func(context.Context) iter.Seq2[T, error]) *tap[T] {
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan struct{})
	p := &tap[T]{stop: func() { cancel(); <-done }}
	t.Cleanup(p.stop)
	rows := stream(ctx)
	go func() {
		defer close(done)
		for row, err := range rows {
			stall := p.note(row, err)
			if stall == 0 {
				continue
			}
			select {
			case <-time.After(stall):
			case <-ctx.Done():
			}
		}
	}()
	return p
}

func (p *tap[T]) note(row T, err error) (stall time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case err == nil:
		p.rows = append(p.rows, row)
	case !errors.Is(err, exchange.ErrInterrupted):
		p.final = err
	case errors.Is(err, exchange.ErrHistoryTruncated):
		p.gaps++
	default:
		p.outages++
	}
	stall, p.stalled = p.stalled, 0
	return stall
}

// stall has the loop's body take this long over the next thing that it is given.
func (p *tap[T]) stall(d time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.stalled = d
}

// got gives the values so far, and demands that the stream has not ended.
func (p *tap[T]) got(t *testing.T) []T {
	t.Helper()
	require.NoError(t, p.ended())
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.rows)
}

func (p *tap[T]) last(t *testing.T) T {
	t.Helper()
	rows := p.got(t)
	require.NotEmpty(t, rows)
	return rows[len(rows)-1]
}

func (p *tap[T]) ended() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.final
}

// warnings counts the outages that the loop was told of, and the gaps that could not be filled.
func (p *tap[T]) warnings() (outages, gaps int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.outages, p.gaps
}

func (p *tap[T]) requireOutages(t *testing.T, want int) {
	t.Helper()
	outages, gaps := p.warnings()
	require.Equal(t, want, outages, "outages")
	require.Zero(t, gaps, "gaps")
}

func (s *stage) fillStream(ctx context.Context) iter.Seq2[exchange.Fill, error] {
	return s.WatchFills(ctx, time.Time{})
}

func (s *stage) orderStream(ctx context.Context) iter.Seq2[exchange.Order, error] {
	return s.WatchOrders(ctx)
}

func (s *stage) bookStream(ctx context.Context) iter.Seq2[exchange.OrderBook, error] {
	return s.WatchBook(ctx, symbol, bookDepth)
}

func (s *stage) tradeStream(ctx context.Context) iter.Seq2[exchange.Trade, error] {
	return s.WatchTrades(ctx, symbol)
}

func (s *stage) tickerStream(ctx context.Context) iter.Seq2[exchange.Ticker, error] {
	return s.WatchTicker(ctx, symbol)
}

func (s *stage) candleStream(ctx context.Context) iter.Seq2[exchange.Candle, error] {
	return s.WatchCandles(ctx, exchange.CandleQuery{Symbol: symbol, Interval: "1m"})
}

// elsewhere is the same account in another process, of whose orders the stage's client hears only from the exchange.
func (s *stage) elsewhere(t *testing.T) *stage {
	return &stage{Client: s.stranger(t), box: s.box, behind: s.behind}
}

// bigBid rests an order at the top of the book, for nibble to fill.
func (s *stage) bigBid(t *testing.T) exchange.Order {
	return s.place(t, limit(exchange.Buy, "20", "60000"))
}

// nibble has other traders take n small parts of an order, a pause apart.
func (s *stage) nibble(t *testing.T, o exchange.Order, n int, pause time.Duration) {
	t.Helper()
	for range n {
		require.NoError(t, s.behind.Fill(o.ID, dec("0.0002")))
		time.Sleep(pause)
	}
}

// fillScore holds a stream's fills against the ledger's.
type fillScore struct{ Fills, LostFills, DoubledFills, WrongFills int }

func scoreFills(ledger, got []exchange.Fill) fillScore {
	// The ledger's ids are not those of every exchange's wire, so a fill is known by all else that it says.
	describe := func(f exchange.Fill) [6]string {
		return [...]string{f.Symbol, f.OrderID, string(f.Side), f.Price.String(), f.Amount.String(), f.Fee.Amount.String()}
	}
	score := fillScore{Fills: len(ledger)}
	owed := make(map[[6]string]int)
	for _, f := range ledger {
		owed[describe(f)]++
	}
	seen := make(map[[3]string]bool)
	for _, f := range got {
		id := [...]string{f.Symbol, f.ID, string(f.Side)}
		switch {
		case seen[id]:
			score.DoubledFills++
		case owed[describe(f)] == 0:
			score.WrongFills++
		default:
			owed[describe(f)]--
		}
		seen[id] = true
	}
	for _, n := range owed {
		score.LostFills += n
	}
	return score
}

func (s *stage) requireAllFills(t *testing.T, fills *tap[exchange.Fill]) {
	t.Helper()
	ledger := s.behind.Fills()
	require.NotEmpty(t, ledger)
	require.Equal(t, fillScore{Fills: len(ledger)}, scoreFills(ledger, fills.got(t)))
}

// orderScore holds a stream's orders against the ledger's.
type orderScore struct{ Orders, MissedEnds, WentBack, StrayOrders int }

func scoreOrders(ledger, got []exchange.Order) (score orderScore) {
	latest := make(map[[2]string]exchange.Order)
	for _, o := range got {
		key := [...]string{o.Symbol, o.ID}
		before := latest[key]
		if before.Status.Final() || o.Filled.LessThan(before.Filled) {
			score.WentBack++
		}
		latest[key] = o
	}
	for _, want := range ledger {
		if want.Parent != "" {
			continue
		}
		score.Orders++
		key := [...]string{want.Symbol, want.ID}
		if o := latest[key]; o.Status != want.Status || !o.Filled.Equal(want.Filled) {
			score.MissedEnds++
		}
		delete(latest, key)
	}
	score.StrayOrders = len(latest)
	return score
}

func (s *stage) requireAllOrders(t *testing.T, orders *tap[exchange.Order]) {
	t.Helper()
	score := scoreOrders(s.behind.Orders(), orders.got(t))
	require.NotZero(t, score.Orders)
	require.Equal(t, orderScore{Orders: score.Orders}, score, "got %+v\nledger %+v", orders.got(t), s.behind.Orders())
}

// requireAllTrades is for a test in which each public trade is one of the account's fills.
func (s *stage) requireAllTrades(t *testing.T, trades *tap[exchange.Trade]) {
	t.Helper()
	require.Equal(t, s.tradedAmounts(), amountsOf(trades.got(t)))
}

func (s *stage) tradedAmounts() (amounts []string) {
	for _, f := range s.behind.Fills() {
		if f.Symbol == symbol {
			amounts = append(amounts, f.Amount.String())
		}
	}
	return amounts
}

func amountsOf(trades []exchange.Trade) (amounts []string) {
	for _, trade := range trades {
		amounts = append(amounts, trade.Amount.String())
	}
	return amounts
}

// recordBooks gives a function that demands that every book of a loop is one that the exchange had, and that the last is
// the one that it has.
func (s *stage) recordBooks(t *testing.T, symbol string) func(*tap[exchange.OrderBook]) {
	had, err := s.behind.RecordBooks(symbol, bookDepth)
	require.NoError(t, err)
	return func(books *tap[exchange.OrderBook]) {
		t.Helper()
		for _, b := range books.got(t) {
			require.True(t, had(b), "a book that the exchange never had: %+v", b)
		}
		want, err := s.OrderBook(t.Context(), symbol, bookDepth)
		require.NoError(t, err)
		require.True(t, sameBook(want, books.last(t)), "the last book is %+v, and REST has %+v", books.last(t), want)
	}
}

func sameBook(a, b exchange.OrderBook) bool {
	same := func(x, y exchange.Level) bool { return x.Price.Equal(y.Price) && x.Amount.Equal(y.Amount) }
	return slices.EqualFunc(a.Bids, b.Bids, same) && slices.EqualFunc(a.Asks, b.Asks, same)
}

// levelsFrom gives n levels of one amount, from a price on in steps.
func levelsFrom(from, step int64, n int, amount string) []exchange.Level {
	levels := make([]exchange.Level, n)
	for i := range levels {
		levels[i] = exchange.Level{Price: decimal.NewFromInt(from + int64(i)*step), Amount: dec(amount)}
	}
	return levels
}

// cutOff ends every connection, and refuses new ones until Heal.
func (s *stage) cutOff(t *testing.T) {
	s.inject(t, sandbox.Fault{Kind: sandbox.RefuseConnection, Times: -1})
	s.inject(t, sandbox.Fault{Kind: sandbox.CutLink})
}
