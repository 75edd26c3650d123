package front_test

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/bourse/bourse/sandbox/internal/fronttest"
	"github.com/coder/websocket"
	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
)

// toy is a provider whose socket speaks in words. Its topic "balance" pushes each new balance of XRP.
func toy(rules front.Socket) front.Provider {
	declare := func(front.Env) (front.API, error) {
		rules.Pattern = "GET /ws"
		rules.Notice = func(c *front.Conn, at time.Time) { c.Send(fmt.Sprint("closing in ", at.Sub(c.Now()))) }
		rules.Open = func(c *front.Conn) (func([]byte), error) {
			if c.Request.Has("topic") {
				subscribe(c, c.Request.Get("topic"))
			}
			return func(frame []byte) { answer(c, string(frame)) }, nil
		}
		return front.API{
			Endpoints: []front.Endpoint{front.Public("GET /ok", ok).As(front.Lookup)},
			Sockets:   []front.Socket{rules},
			Refuse:    func(_ *front.Request, err error) front.Reply { return front.JSON(http.StatusTooManyRequests, err) },
		}, nil
	}
	list := func(m *engine.Market) error {
		m.ID = m.Symbol
		return nil
	}
	ids := engine.IDsFrom(1)
	opts := &engine.Options{OrderID: ids, DepositID: ids, WithdrawalID: ids, List: list}
	return front.Provider{Name: "toy", Engine: opts, Declare: declare}
}

func ok(*front.Request) (any, error) { return "ok", nil }

func answer(c *front.Conn, frame string) {
	switch verb, name, _ := strings.Cut(frame, " "); verb {
	case "sub":
		c.Send(fmt.Sprint("subscribed ", !c.Subscribed(name)))
		subscribe(c, name)
	case "unsub":
		c.Send(fmt.Sprint("unsubscribed ", c.Unsubscribe(name)))
	case "login":
		c.Login(func(fail bool) { c.Send(fmt.Sprint("in ", !fail)) })
	case "flood":
		c.Send(strings.Repeat("x", 1<<20))
	case "bug":
		panic("oops")
	default:
		c.Send(frame)
	}
}

func subscribe(c *front.Conn, name string) {
	c.Subscribe(name, map[string]front.Topic{
		"balance": {Events: front.BalanceEvents, Event: func(e *engine.Event) { c.Push(e.Balances[0].Available.String()) }},
		"paced":   {Events: front.BalanceEvents, Pace: 100 * time.Millisecond, Flush: func() { c.Push("changed") }},
		"beat":    {Every: time.Second, Tick: func() { c.Push("beat") }},
		"book": {
			Events: front.BookEvents, Symbol: "BTC/USDT",
			Start: func() { c.Push("snapshot") }, Flush: func() { c.Push("update") },
		},
	}[name])
}

func withToy(t *testing.T, rules front.Socket, test func(*testing.T, *front.Site)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(t, fronttest.LiveSite(t, toy(rules), true)) })
}

func setBalances(t *testing.T, site *front.Site, amounts ...int64) {
	for _, amount := range amounts {
		require.NoError(t, site.Engine.SetBalance(engine.Trading, "XRP", decimal.NewFromInt(amount)))
	}
}

func TestTopicsGetOnlyTheirOwnEvents(t *testing.T) {
	withToy(t, front.Socket{}, func(t *testing.T, site *front.Site) {
		c := fronttest.Dial(t, site, "/ws?topic=balance")
		setBalances(t, site, 1, 2)
		assert.Equal(t, []string{"1", "2"}, c.Frames())
		assert.Equal(t, []string{"subscribed false"}, c.Ask("sub balance"))
		assert.Equal(t, []string{"subscribed true", "snapshot"}, c.Ask("sub book"))
		assert.Equal(t, []string{"unsubscribed true"}, c.Ask("unsub balance"))

		setBalances(t, site, 3)
		require.NoError(t, site.Engine.SetBook("ETH/USDT", nil, nil))
		assert.Empty(t, c.Frames())
		require.NoError(t, site.Engine.SetBook("BTC/USDT", nil, nil))
		assert.Equal(t, []string{"update"}, c.Frames())
		assert.Equal(t, front.SocketCounts{Open: 1, Opened: 1, Subscriptions: 1, Received: 3, Sent: 7}, site.Sockets())

		site.Close()
		assert.Equal(t, fronttest.Cut, c.Closed())
		assert.Equal(t, front.SocketCounts{Opened: 1, Received: 3, Sent: 7}, site.Sockets())
	})
}

func TestTopicsKeepTheirPace(t *testing.T) {
	withToy(t, front.Socket{}, func(t *testing.T, site *front.Site) {
		c := fronttest.Dial(t, site, "/ws?topic=paced")
		c.Ask("sub beat")
		setBalances(t, site, 1, 2)
		time.Sleep(99 * time.Millisecond)
		setBalances(t, site, 3)
		assert.Empty(t, c.Frames())
		time.Sleep(2 * time.Second)
		assert.Equal(t, []string{"changed", "beat", "beat"}, c.Frames())
	})
}

func TestRulesEndAConnectionOnTime(t *testing.T) {
	quiet := front.Hangup{Code: 4004}
	for name, tc := range map[string]struct {
		rules front.Socket
		after time.Duration // counted from a frame that the client sends after 10 s
		code  int
	}{
		"idle":            {front.Socket{Idle: 30 * time.Second, TooQuiet: quiet}, 30 * time.Second, 4004},
		"no subscription": {front.Socket{SubscribeWithin: 15 * time.Second}, 5 * time.Second, 1008},
		"lifetime": {
			front.Socket{Lifetime: time.Hour, Ping: 20 * time.Second, PongWait: time.Minute}, time.Hour - 10*time.Second, 1001,
		},
	} {
		withToy(t, tc.rules, func(t *testing.T, site *front.Site) {
			c := fronttest.Dial(t, site, "/ws")
			time.Sleep(10 * time.Second)
			c.Ask("ping")
			time.Sleep(tc.after - time.Millisecond)
			assert.Zero(t, c.Closed(), name)
			time.Sleep(time.Millisecond)
			assert.Equal(t, tc.code, c.Closed(), name)
		})
	}
}

func TestMovingTheClockEndsALifetimeButMakesNobodyIdle(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		clock := make(chan time.Time, 1)
		clock <- fronttest.Noon
		move := func(d time.Duration) time.Time {
			now := (<-clock).Add(d)
			clock <- now
			return now
		}
		rules := front.Socket{Idle: 30 * time.Second, Lifetime: 24 * time.Hour}
		site := front.Plan(toy(rules), func() time.Time { return move(0) }, false)
		defer site.Close()
		c := fronttest.Dial(t, site, "/ws")
		for _, code := range []int{0, 1001} {
			synctest.Wait()
			move(12 * time.Hour)
			site.CatchUp()
			assert.Equal(t, code, c.Closed())
		}
	})
}

func TestAClientThatAnswersNoPingIsDropped(t *testing.T) {
	withToy(t, front.Socket{Ping: 20 * time.Second, PongWait: time.Minute}, func(t *testing.T, site *front.Site) {
		fronttest.Connect(t, site, "/ws?topic=balance")
		time.Sleep(79 * time.Second)
		assert.Equal(t, 1, site.Sockets().Subscriptions)
		time.Sleep(2 * time.Second)
		assert.Zero(t, site.Sockets().Subscriptions)
	})
}

func TestLimitsOnConnectionsAndFrames(t *testing.T) {
	rules := front.Socket{
		Costs: []front.Cost{front.Every(time.Minute, 3, "connections")}, MaxFrame: 10,
		FrameCosts: []front.Cost{front.Every(time.Second, 2, "frames")}, CountControl: true, TooFast: front.Hangup{Code: 4029},
	}
	withToy(t, rules, func(t *testing.T, site *front.Site) {
		fast, wordy := fronttest.Dial(t, site, "/ws"), fronttest.Dial(t, site, "/ws")
		assert.Len(t, append(fast.Ask("a"), fast.Ask("b")...), 2)
		assert.Empty(t, fast.Ask("c"))
		assert.Equal(t, 4029, fast.Closed())
		wordy.Ask("more than ten bytes")
		assert.Equal(t, 1009, wordy.Closed())

		pinger, _ := fronttest.Connect(t, site, "/ws")
		pinger.CloseRead(t.Context())
		assert.NoError(t, errors.Join(pinger.Ping(t.Context()), pinger.Ping(t.Context())))
		assert.Error(t, pinger.Ping(t.Context()))

		_, status := fronttest.Connect(t, site, "/ws")
		assert.Equal(t, http.StatusTooManyRequests, status)
		assert.Equal(t, 3, site.Limiter.Refused())
	})
}

func TestASlowReaderIsDroppedAndHoldsUpNoOther(t *testing.T) {
	withToy(t, front.Socket{}, func(t *testing.T, site *front.Site) {
		slow, _ := fronttest.Connect(t, site, "/ws?topic=balance")
		other := fronttest.Dial(t, site, "/ws?topic=balance")
		for range 20 {
			require.NoError(t, slow.Write(context.Background(), websocket.MessageText, []byte("flood")))
			synctest.Wait()
		}
		setBalances(t, site, 1)
		assert.Equal(t, []string{"1"}, other.Frames())
		assert.Equal(t, 1, site.Sockets().Subscriptions)
	})
}

func TestAFrontsBugEndsOnlyItsConnection(t *testing.T) {
	withToy(t, front.Socket{}, func(t *testing.T, site *front.Site) {
		c := fronttest.Dial(t, site, "/ws")
		c.Ask("bug")
		assert.Equal(t, 1011, c.Closed())
	})
}

func TestCloseEndsSocketsOverTLSInAnyState(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	site := front.Plan(toy(front.Socket{Ping: time.Hour}), time.Now, false)
	server := httptest.NewUnstartedServer(site)
	server.TLS = &tls.Config{NextProtos: []string{"h2", "http/1.1"}}
	server.EnableHTTP2 = true
	server.StartTLS()
	defer server.Close()

	var clients []*websocket.Conn
	for _, kind := range []front.Kind{front.DeadLink, front.Stall, front.DropFrame} {
		//nolint:bodyclose // the WebSocket owns the body
		ws, _, err := websocket.Dial(t.Context(), server.URL+"/ws?topic=book", &websocket.DialOptions{HTTPClient: server.Client()})
		require.NoError(t, err)
		_, frame, err := ws.Read(t.Context())
		require.NoError(t, err)
		require.Equal(t, "snapshot", string(frame))
		require.NoError(t, site.Inject(front.Fault{Kind: kind, Delay: time.Hour}))
		clients = append(clients, ws)
	}
	site.Close()
	for _, ws := range clients {
		_, _, err := ws.Read(t.Context())
		assert.Error(t, err)
		_ = ws.CloseNow()
	}
}
