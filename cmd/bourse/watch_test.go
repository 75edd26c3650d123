package main

import (
	"context"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

// terminal obeys the one code with which a screen erases its frame.
type terminal struct {
	mu    sync.Mutex
	lines []string
}

func (v *terminal) Write(p []byte) (int, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	text := string(p)
	if rest, erases := strings.CutPrefix(text, "\r\x1b["); erases {
		up, after, _ := strings.Cut(rest, "A \x1b[J\r")
		v.lines, text = v.lines[:len(v.lines)-number(up)], after
	}
	v.lines = slices.AppendSeq(v.lines, strings.Lines(text))
	return len(p), nil
}

func (v *terminal) String() string {
	v.mu.Lock()
	defer v.mu.Unlock()
	return strings.Join(v.lines, "")
}

// background runs a command until it ends or interrupt is called, which gives its result.
func (s *stage) background(adjust func(*app), name, line string) (interrupt func() result) {
	ctx, cancel := context.WithCancel(s.t.Context())
	ended := make(chan result, 1)
	go func() { ended <- s.runWith(ctx, adjust, s.args(name, line)...) }()
	time.Sleep(3 * time.Second)
	return func() result {
		cancel()
		return <-ended
	}
}

func (s *stage) live(name, line string, columns, rows int) (*terminal, func() result) {
	view := new(terminal)
	return view, s.background(func(a *app) {
		a.out = stream{Writer: view, terminal: true, redraws: true, width: columns, height: rows}
	}, name, line)
}

func TestEveryStreamIsJSONLinesInAPipe(t *testing.T) {
	for _, name := range exchanges {
		inMemory(t, name, func(t *testing.T, s *stage) {
			wants := map[string]string{
				"book": `"bids"`, "ticker": `"last"`, "trades": `"side"`, "candles": `"close"`, "orders": `"status"`, "fills": `"order_id"`,
			}
			ends := make(map[string]func() result)
			for _, kind := range watchKinds {
				ends[kind] = s.background(nil, name, "watch "+kind+" btcusdt --count 1")
			}
			s.run(name, "buy btcusdt 0.001 --price 61000").ok(t)
			time.Sleep(10 * time.Second)
			for kind, end := range ends {
				r := end()
				if name == "bw" && r.code == 6 {
					continue // it lacks the feature, and says so
				}
				assert.Zero(t, r.code, "%s: %s", kind, r.err)
				assert.Equal(t, 1, strings.Count(r.out, "\n"), kind)
				assert.Contains(t, r.out, wants[kind])
			}
		})
	}
}

func TestALiveBookFitsTheTerminalAndSaysWhenItIsDown(t *testing.T) {
	inMemory(t, "okx", func(t *testing.T, s *stage) {
		view, interrupt := s.live("okx", "watch book btcusdt --depth 50", 44, 15)
		assert.Regexp(t, `^● live BTC/USDT book on okx.*\n +PRICE +AMOUNT\n(.*█.*\n){4} +spread .*\n(.*█.*\n){4}$`, view.String())
		for line := range strings.Lines(view.String()) {
			assert.LessOrEqual(t, width(strings.TrimSpace(line)), 44)
		}

		x := s.Exchange("okx")
		require.NoError(t, x.Inject(sandbox.Fault{Kind: sandbox.RefuseConnection, Times: -1}))
		require.NoError(t, x.Inject(sandbox.Fault{Kind: sandbox.CutLink}))
		time.Sleep(5 * time.Second)
		assert.True(t, strings.HasPrefix(view.String(), "✗ DOWN"), view.String())
		assert.Less(t, strings.Count(view.String(), "\n"), 15)

		x.Heal()
		require.NoError(t, x.SetPrice("BTC/USDT", decimal.New(45000, 0)))
		time.Sleep(30 * time.Second)
		assert.Regexp(t, `(?s)^● live.*\n450\d\d\.`, view.String())
		interrupt().ok(t)
		assert.NotContains(t, view.String(), "live", "what is left on the screen is no longer live")
	})
}

func TestAQuietStreamIsSeenToComeBack(t *testing.T) {
	for _, name := range exchanges {
		inMemory(t, name, func(t *testing.T, s *stage) {
			view, interrupt := s.live(name, "watch orders btcusdt", 200, 24)
			s.run(name, restingBuy).ok(t)
			time.Sleep(5 * time.Second)
			assert.Regexp(t, `open +buy 0.001 BTC at 50000 USDT, id .*\n● live`, view.String())

			x := s.Exchange(name)
			if x.Inject(sandbox.Fault{Kind: sandbox.RefuseConnection, Times: -1}) == nil && x.Sockets() != (sandbox.Sockets{}) {
				require.NoError(t, x.Inject(sandbox.Fault{Kind: sandbox.CutLink}))
			} else {
				require.NoError(t, x.Inject(sandbox.Fault{Kind: sandbox.Down, Times: -1}))
			}
			time.Sleep(20 * time.Second)
			assert.Contains(t, view.String(), "✗ DOWN")
			x.Heal()
			time.Sleep(30 * time.Second)
			assert.NotContains(t, view.String(), "✗ DOWN")
			interrupt().ok(t)
		})
	}
}

func TestHowAWatchEnds(t *testing.T) {
	inMemory(t, "binance", func(t *testing.T, s *stage) {
		assert.Equal(t, 130, s.background(nil, "binance", "watch trades btcusdt --count 5")().code)
		closed := func(a *app) { a.out.Writer = writerFunc(func([]byte) (int, error) { return 0, syscall.EPIPE }) }
		assert.Equal(t, 141, s.background(closed, "binance", "watch book btcusdt")().code)

		interrupt := s.background(nil, "binance", "watch ticker btcusdt --json")
		require.NoError(t, s.Exchange("binance").Inject(sandbox.Fault{Kind: sandbox.CutLink}))
		time.Sleep(5 * time.Second)
		r := interrupt()
		assert.Equal(t, "interrupted", decode[streamNotice](t, r.err).Notice)
		first, _, _ := strings.Cut(r.ok(t), "\n")
		assert.Equal(t, "BTC/USDT", decode[exchange.Ticker](t, first).Symbol)
	})
}

func TestDepthBars(t *testing.T) {
	for part, want := range map[int64]string{0: "", 1: "▏", 250: "█", 375: "█▌", 1000: "████"} {
		assert.Equal(t, want, depthBar(decimal.New(part, 0), decimal.New(1000, 0), 4))
	}
}

func TestATableThatDoesNotFitLosesSpareColumnsAndThenItsShape(t *testing.T) {
	for columns, want := range map[int]string{
		20: "ID     WHEN    PRICE\nabcde  monday    1.5\n",
		15: "ID     PRICE\nabcde    1.5\n",
		11: "• id abcde,\n  when monday,\n  price 1.5\n",
	} {
		p := stream{terminal: true, width: columns}.page()
		p.table([]column{words("ID"), words("WHEN").spare(), numbers("PRICE")}, [][]span{{plain("abcde"), plain("monday"), plain("1.5")}})
		assert.Equal(t, want, p.buf.String())
	}
}
