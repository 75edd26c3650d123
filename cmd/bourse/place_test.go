package main

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

const restingBuy = "buy btc-usdt 0.001 --price 50000"

func TestTradingOnEveryExchange(t *testing.T) {
	s := newStage(t)
	for _, name := range exchanges {
		order := func(line string) exchange.Order { return decode[exchange.Order](t, s.run(name, line, "--json").ok(t)) }
		first := order(restingBuy)
		assert.Equal(t, exchange.Open, first.Status, name)
		assert.Contains(t, s.run(name, "sell BTCUSDT 0.002 --price 70000.50").ok(t), "sell 0.002 BTC at 70000.5 USDT\n", name)
		assert.Regexp(t, `\nBTC +99.998 +0.002 +100\n`, s.run(name, "balances").ok(t), name)
		assert.Regexp(t, first.ID+` +buy +0.001 +50000 +0 +open .*\n.* sell `, s.run(name, "orders btc/usdt").ok(t), name)
		assert.Equal(t, first.ID, order("order btc/usdt "+first.ID).ID, name)
		if first.ClientID != "" {
			assert.Equal(t, first.ID, order("order btc/usdt --client-id "+first.ClientID).ID, name)
		}
		assert.Equal(t, exchange.Canceled, order("cancel btc/usdt "+first.ID).Status, name)
		assert.Contains(t, s.run(name, "cancel btcusdt --all").ok(t), "BTC/USDT", name)
		assert.Equal(t, "No open orders.\n", s.run(name, "orders btc/usdt").ok(t), name)
		assert.Equal(t, exchange.Filled, order("buy btc/usdt 0.001 --price 61000").Status, name)
		assert.Len(t, s.Exchange(name).Orders(), 3, name)
	}
}

func TestOrderOptionsReachTheExchange(t *testing.T) {
	s := newStage(t)
	for line, want := range map[string]string{
		"buy btcusdt --market --spend 100":                "buy BTC for 100 USDT at the market price",
		"sell btcusdt 0.001 --market":                     "sell 0.001 BTC at the market price",
		"buy btcusdt 0.001 --price 50000 --tif IOC":       "at 50000 USDT, IOC\nstatus       canceled",
		"buy btcusdt 0.001 --price 50000 --post-only":     "at 50000 USDT, post-only",
		"buy btcusdt 0.001 --price 50000 --client-id my1": "client id    my1",
	} {
		assert.Contains(t, s.run("binance", line).ok(t), want)
	}
}

func TestTheSandboxFlagNeedsNothingAndUsesNoSetting(t *testing.T) {
	t.Setenv("OKX_BASE_URL", realHost)
	t.Setenv("OKX_KEY", "real")
	assert.Contains(t, cli(t, strings.Fields("--sandbox -e okx "+restingBuy)...).ok(t), "status       open")
	assert.Contains(t, cli(t, "--sandbox", "doctor").ok(t), "binance at http://127.0.0.1:")
}

func TestAWriteToARealHostNeedsAYes(t *testing.T) {
	const write = "call POST /api/v3/order symbol=BTCUSDT side=BUY type=LIMIT timeInForce=GTC quantity=0.001 price=50000"
	for name, c := range map[string]struct {
		flags, answer string
		terminal      bool
		asks, sent    bool
	}{
		"yes":                            {"--base-url " + realHost, "y\n", true, true, true},
		"YES on Windows":                 {"--base-url " + realHost, " YES\r\n", true, true, true},
		"no":                             {"--base-url " + realHost, "n\n", true, true, false},
		"Enter":                          {"--base-url " + realHost, "\n", true, true, false},
		"other words":                    {"--base-url " + realHost, "yes please no\n", true, true, false},
		"Ctrl-D":                         {"--base-url " + realHost, "y", true, true, false},
		"a yes from a pipe":              {"--base-url " + realHost, "y\n", false, false, false},
		"--yes":                          {"--base-url " + realHost + " --yes", "", false, false, true},
		"loopback":                       {"--base-url http://localhost:1", "", false, false, true},
		"a name that begins as loopback": {"--base-url https://127.0.0.1.invalid", "", false, false, false},
		"--testnet with another host":    {"--base-url " + realHost + " --testnet", "", false, false, false},
	} {
		s := newStage(t)
		for i, line := range []string{restingBuy, write} {
			r := run(t.Context(), t, func(a *app) {
				s.asReal("binance", a)
				a.in, a.interactive, a.err.terminal = strings.NewReader(c.answer), c.terminal, c.terminal
			}, s.args("binance", line+" "+c.flags)...)
			assert.Equal(t, c.asks, strings.Contains(r.err, "[y/N]"), name)
			assert.Equal(t, c.asks, strings.Contains(r.err, "exchange     binance at "+realHost+"\n"), name)
			if c.sent {
				r.ok(t)
				assert.Len(t, s.Exchange("binance").Orders(), i+1, name)
			} else {
				assert.Equal(t, 12, r.code, name)
				assert.Empty(t, s.Exchange("binance").Orders(), name)
			}
		}
	}
}

func TestWhatNeedsNoConfirmation(t *testing.T) {
	assert.True(t, (&target{config: exchange.Config{Testnet: true}}).playMoney())
	assert.False(t, (&target{}).playMoney())
	s := newStage(t)
	call := func(line string) int {
		args := s.args("binance", line, "--base-url", realHost)
		return run(t.Context(), t, func(a *app) { s.asReal("binance", a) }, args...).code
	}
	assert.Zero(t, call("call /api/v3/account"))
	assert.Equal(t, 12, call("call /api/v3/account --effect writes"))
}

func TestAGetThatCancelsAsksFirst(t *testing.T) {
	s := newStage(t)
	const line = "call /exchange/entrust/controller/website/EntrustController/batchCancelEntrustByMarketId marketId=1"
	assert.Equal(t, 12, run(t.Context(), t, func(a *app) { s.asReal("bw", a) }, s.args("bw", line, "--base-url", realHost)...).code)
}

func TestABadOrderIsRefusedBeforeTheQuestion(t *testing.T) {
	s := newStage(t)
	r := run(t.Context(), t, func(a *app) {
		s.asReal("okx", a)
		a.in, a.interactive, a.err.terminal = strings.NewReader("y\n"), true, true
	}, s.args("okx", "buy btc/usdt 0.001 --price 50000.005", "--base-url", realHost)...)
	assert.Contains(t, r.err, "off the 0.01 step")
	assert.NotContains(t, r.err, "[y/N]")
}

func TestThinkingOverAnOrderDoesNotUseUpItsDeadline(t *testing.T) {
	s := newStage(t)
	r := run(t.Context(), t, func(a *app) {
		s.asReal("okx", a)
		a.clock, a.interactive, a.err.terminal = s.Now, true, true
		a.in = readerFunc(func(p []byte) (int, error) {
			s.Advance(5 * time.Minute)
			return copy(p, "y\n"), nil
		})
	}, s.args("okx", restingBuy, "--base-url", realHost)...)
	r.ok(t)
	assert.Contains(t, r.err, "buy 0.001 BTC at 50000 USDT\nmarket       BTC/USDT\ntotal        50 USDT before fees\n")
	assert.Len(t, s.Exchange("okx").Orders(), 1)
}

func TestCtrlCAtTheQuestionIsANo(t *testing.T) {
	s := newStage(t)
	ctx, interrupt := context.WithCancel(t.Context())
	r := run(ctx, t, func(a *app) {
		s.asReal("okx", a)
		a.interactive, a.err.terminal = true, true
		a.in = readerFunc(func([]byte) (int, error) {
			interrupt()
			<-t.Context().Done()
			return 0, io.EOF
		})
	}, s.args("okx", restingBuy, "--base-url", realHost)...)
	assert.Equal(t, 12, r.code)
	assert.Empty(t, s.Exchange("okx").Orders())
}

// holdOrders serves a provider, but never answers an order. inFlight is called once the order has arrived, or been lost.
func (s *stage) holdOrders(name string, arrives bool, inFlight func()) string {
	return s.front(name, func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		path := strings.ToLower(r.URL.Path)
		ends := []string{"/order", "/order/limit", "/addentrust", "/matcher/orderbook", "/order/create", "/addorder", "/brokerage/orders"}
		placing := slices.ContainsFunc(ends, func(end string) bool { return strings.HasSuffix(path, end) })
		if r.Method != http.MethodPost || !placing {
			next.ServeHTTP(w, r)
			return
		}
		if arrives {
			next.ServeHTTP(httptest.NewRecorder(), r)
		}
		_, _ = io.Copy(io.Discard, r.Body) // or the server would not notice the client go
		inFlight()
		<-r.Context().Done()
	})
}

func (s *stage) interruptedOrder(name string, arrives bool) errorReport {
	ctx, interrupt := context.WithCancel(s.t.Context())
	r := run(ctx, s.t, nil, s.args(name, restingBuy, "--json", "--base-url", s.holdOrders(name, arrives, interrupt))...)
	require.Equal(s.t, 10, r.code, r.err)
	return r.failure(s.t)
}

func TestAnInterruptedOrderCanBeResolved(t *testing.T) {
	s := newStage(t)
	for _, name := range exchanges {
		report := s.interruptedOrder(name, true)
		assert.Contains(t, report.Resolve, "bourse resolve "+report.Pending.String()+" --exchange "+name, name)
		placed := s.Exchange(name).Orders()
		require.Len(t, placed, 1, name)

		r := cli(t, "resolve", report.Pending.String(), "--env-file", s.envFile)
		if name == "bw" { // it has nothing to know an order by
			assert.Equal(t, 10, r.code)
			assert.Regexp(t, "(?s)\n"+placed[0].ID+" +buy .*bourse resolve ", r.err)
		} else {
			assert.Contains(t, r.ok(t), placed[0].ID, name)
		}
		assert.Len(t, s.Exchange(name).Orders(), 1, name)
	}
}

func TestALostOrderIsProvedAbsentInTime(t *testing.T) {
	s := newStage(t)
	pending := s.interruptedOrder("binance", false).Pending.String()
	early := s.run("binance", "resolve --json "+pending).failure(t)
	assert.Equal(t, "outcome_unknown", early.Class)
	assert.Positive(t, early.RetryAfter)
	assert.True(t, strings.HasSuffix(early.Resolve, " --wait"), early.Resolve)
	assert.Contains(t, s.run("okx", "resolve "+pending).err, "belongs to binance")

	// The deadline passes only after --wait has been told to ask again.
	lookups := 0
	base := s.front("binance", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if r.URL.Path == "/api/v3/order" {
			if lookups++; lookups == 2 {
				s.Advance(5 * time.Minute)
			}
		}
		next.ServeHTTP(w, r)
	})
	assert.Equal(t, 11, s.run("binance", "resolve --wait "+pending, "--base-url", base).code)
}

func TestALostReplyOnBWListsTheCandidates(t *testing.T) {
	s := newStage(t)
	require.NoError(t, s.Exchange("bw").Inject(sandbox.Fault{Kind: sandbox.DropReply, On: sandbox.Placements}))
	report := s.run("bw", restingBuy, "--json").failure(t)
	require.Len(t, report.Candidates, 1)
	assert.Equal(t, s.Exchange("bw").Orders()[0].ID, report.Candidates[0].ID)
	assert.Contains(t, report.Resolve, "--base-url "+s.Config("bw").BaseURL)
}

func TestAPlacedOrderSucceedsEvenIfItCannotBePrinted(t *testing.T) {
	s := newStage(t)
	r := run(t.Context(), t, func(a *app) {
		a.out.Writer = writerFunc(func([]byte) (int, error) { return 0, syscall.EPIPE })
	}, s.args("coinex", restingBuy)...)
	assert.Zero(t, r.code)
	assert.Contains(t, r.err, "order "+s.Exchange("coinex").Orders()[0].ID+" was placed")
}
