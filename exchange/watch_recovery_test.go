package exchange_test

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
)

// fillLister lists fills only by market.
type fillLister struct {
	*pusher
	fills   []exchange.Fill
	failing bool
	asked   int
}

func (l *fillLister) Fills(context.Context, exchange.Market, exchange.PageQuery) (page exchange.Page[exchange.Fill], err error) {
	l.set(func() {
		l.asked++
		if l.failing {
			err = &exchange.Error{Kind: exchange.ErrUnavailable}
			return
		}
		page.Rows = slices.Clone(l.fills)
	})
	return page, err
}

func TestAMarketThatTheBalancesPointToIsAskedAboutUntilItAnswers(t *testing.T) {
	for _, traded := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			p, _ := newPusher(t, exchange.Channel{})
			p.balances = []exchange.Balance{{Asset: "USDT", Available: dec("100")}}
			l := &fillLister{pusher: p}
			given := transcribe(t, open(t, l).WatchFills(t.Context(), time.Time{}), func(f exchange.Fill) string { return f.ID })
			time.Sleep(time.Minute)

			var want []string
			p.set(func() {
				p.balances = []exchange.Balance{{Asset: "USDT", Available: dec("50")}, {Asset: "BTC", Available: dec("1")}}
				l.failing = true
				if traded {
					l.fills = []exchange.Fill{{ID: "9", OrderID: "1", Side: exchange.Buy, Price: dec("50"), Amount: dec("1"), Time: time.Now()}}
					want = []string{"9"}
				}
			})
			time.Sleep(10 * time.Minute)
			p.set(func() { l.failing = false })
			time.Sleep(time.Minute)
			assert.Equal(t, want, given())

			p.set(func() { l.asked = 0 })
			time.Sleep(time.Minute)
			p.set(func() { assert.Equal(t, traded, l.asked > 0, "only a market that was traded stays in the audits") })
		})
	}
}

// vanishing is a loop over one open order, which the exchange then shows nowhere.
func vanishing(t *testing.T, rules exchange.Recovery, filled string) (p *pusher, o exchange.Order, given func() []string) {
	p, _ = newPusher(t, exchange.Channel{})
	p.info.Recovery = rules
	o = orderFor(bid(), time.Now())
	o.Filled = dec(filled)
	o = p.add(o)
	given = transcribe(t, open(t, p).WatchOrders(t.Context(), "BTC/USDT"), func(o exchange.Order) string { return string(o.Status) })
	time.Sleep(10 * time.Second)
	require.Equal(t, []string{"open"}, given())
	p.list()
	return p, o, given
}

// list sets the orders that REST has.
func (p *pusher) list(orders ...exchange.Order) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.orders = orders
}

func TestAnOrderThatIsBetweenListsIsNotTakenForCancelled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, o, given := vanishing(t, exchange.Recovery{Forgets: time.Hour}, "0")
		time.Sleep(50 * time.Second)
		o.Status, o.Filled = exchange.Filled, o.Amount
		p.list(o)
		time.Sleep(time.Minute)
		assert.Equal(t, []string{"filled"}, given())
	})
}

func TestAnOrderOnASuspendedMarketIsNotTakenForCancelled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, _, given := vanishing(t, exchange.Recovery{Forgets: time.Hour, ActiveOnly: true}, "0")
		activate := func(active bool) {
			p.mu.Lock()
			defer p.mu.Unlock()
			p.markets[0].Active = active
		}
		activate(false)
		time.Sleep(10 * time.Minute)
		assert.Empty(t, given())
		activate(true)
		time.Sleep(10 * time.Minute)
		assert.Equal(t, []string{"canceled"}, given())
	})
}

func TestAnOrderThatIsGoneForGoodEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, _, unfilled := vanishing(t, exchange.Recovery{}, "0")
		time.Sleep(40 * time.Second)
		assert.Equal(t, []string{"canceled"}, unfilled())

		_, _, partly := vanishing(t, exchange.Recovery{}, "0.0005")
		time.Sleep(2 * time.Minute)
		got := partly()
		require.Len(t, got, 1)
		assert.Contains(t, got[0], "no longer shows how order 1 on BTC/USDT ended")
	})
}

// firewalled refuses its handshakes while it is shut.
type firewalled struct {
	*pusher
	shut    atomic.Bool
	refusal exchange.Error
}

func (f *firewalled) Connect(ctx context.Context, socket string, sink exchange.StreamSink) (exchange.StreamSession, error) {
	if f.shut.Load() {
		return nil, new(f.refusal)
	}
	return f.pusher.Connect(ctx, socket, sink)
}

func TestAFirewallThatShutsOnAStreamIsOnlyAnOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, _ := newPusher(t, exchange.Channel{})
		f := &firewalled{pusher: p, refusal: exchange.Error{Kind: exchange.ErrPermission, Status: http.StatusForbidden}}
		given := transcribe(t, open(t, f).WatchTicker(t.Context(), "BTC/USDT"), lastText)
		require.Equal(t, []string{"1"}, given())

		f.shut.Store(true)
		p.send(func(sink exchange.StreamSink) { sink.Closed(errors.New("cut")) })
		barred := transcribe(t, open(t, f).WatchTicker(t.Context(), "BTC/USDT"), lastText)
		time.Sleep(10 * time.Minute)
		f.shut.Store(false)
		time.Sleep(time.Minute)
		assert.Equal(t, []string{"down"}, given())
		p.set(func() { assert.Equal(t, []string{"subscribe", "subscribe"}, p.requests) })

		got := barred()
		require.Len(t, got, 1, "a client that was never let in is told so")
		assert.Contains(t, got[0], "HTTP 403")
	})
}

func TestBareRefusalsEndAStreamOnlyIfTheCallerStaysShutOut(t *testing.T) {
	tooLarge := exchange.Error{Kind: exchange.ErrInvalid, Status: http.StatusRequestEntityTooLarge}
	unauthorized := exchange.Error{Kind: exchange.ErrAuth, Status: http.StatusUnauthorized}
	spelt := exchange.Error{Kind: exchange.ErrAuth, Status: http.StatusUnauthorized, Code: "Unauthorized"}
	nonce := exchange.Error{Kind: exchange.ErrAuth, Err: exchange.ErrClockSkew, Status: http.StatusUnauthorized, Code: "nonce"}
	heldBack := nonce
	heldBack.RetryAfter = time.Minute
	for name, c := range map[string]struct {
		pages  []exchange.Error
		length time.Duration
		ends   bool
	}{
		"a page that calls the request invalid": {[]exchange.Error{tooLarge}, time.Hour, false},
		"pages of all kinds":                    {[]exchange.Error{unauthorized, unauthorized, tooLarge}, time.Hour, false},
		"a ban":                                 {[]exchange.Error{unauthorized}, 10 * time.Minute, false},
		"a revoked key":                         {[]exchange.Error{unauthorized}, 20 * time.Minute, true},
		"a code that only spells the status":    {[]exchange.Error{spelt}, time.Minute, false},
		"a run of refused nonces":               {[]exchange.Error{nonce, heldBack}, 10 * time.Minute, false},
		"a key whose nonce is spoiled for good": {[]exchange.Error{heldBack}, 20 * time.Minute, true},
	} {
		synctest.Test(t, func(t *testing.T) {
			p, _ := newPusher(t, exchange.Channel{})
			p.info.Features = nil
			from, reads := time.Now().Add(time.Minute), 0
			p.lookup = func() error {
				if time.Now().Before(from) || time.Since(from) > c.length {
					return nil
				}
				reads++
				return new(c.pages[reads%len(c.pages)])
			}
			p.add(orderFor(bid(), time.Now()))
			given := transcribe(t, open(t, p).WatchOrders(t.Context(), "BTC/USDT"), func(o exchange.Order) string { return string(o.Status) })
			time.Sleep(c.length + 2*time.Minute)
			got := given()
			if c.ends {
				require.Len(t, got, 3, name)
				assert.Contains(t, got[2], "HTTP 401", name)
				got = got[:2]
			}
			assert.Equal(t, []string{"open", "down"}, got, name)
		})
	}
}

// pagedLookups answers each lookup of an order with a proxy's page.
type pagedLookups struct{ *pusher }

func (pagedLookups) Order(context.Context, exchange.Market, string) (exchange.Order, error) {
	return exchange.Order{}, refusal(exchange.ErrInvalid)
}

func TestAProxysPageIsNoWordThatAnOrderIsGone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, _ := newPusher(t, exchange.Channel{})
		p.add(orderFor(bid(), time.Now()))
		given := transcribe(t, open(t, pagedLookups{p}).WatchOrders(t.Context(), "BTC/USDT"),
			func(o exchange.Order) string { return string(o.Status) })
		time.Sleep(10 * time.Second)
		p.list()
		time.Sleep(10 * time.Minute)
		assert.Equal(t, []string{"open"}, given())
	})
}

func TestOrdersEndAfterAnOutageLongerThanTheExchangeRemembers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, _ := newPusher(t, exchange.Channel{})
		p.info.Recovery.Forgets = time.Hour
		f := &firewalled{pusher: p, refusal: exchange.Error{Kind: exchange.ErrUnavailable}}
		p.lookup = func() error {
			if f.shut.Load() {
				return &exchange.Error{Kind: exchange.ErrUnavailable}
			}
			return nil
		}
		given := transcribe(t, open(t, f).WatchOrders(t.Context(), "BTC/USDT"), func(o exchange.Order) string { return o.ID })
		outage := func(length time.Duration) []string {
			time.Sleep(time.Minute)
			f.shut.Store(true)
			p.send(func(sink exchange.StreamSink) { sink.Closed(errors.New("cut")) })
			time.Sleep(length)
			f.shut.Store(false)
			time.Sleep(time.Minute)
			return given()
		}
		require.Equal(t, []string{"down"}, outage(50*time.Minute))
		got := outage(70 * time.Minute)
		require.Len(t, got, 2)
		assert.Contains(t, got[1], "has forgotten any order that ended unfilled")
	})
}

func TestTradesGoOnAfterTheirIDsAreReset(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, c := newPusher(t, exchange.Channel{Numbered: true})
		trade := func(n int) exchange.Trade { return exchange.Trade{ID: strconv.Itoa(n), Time: time.Now()} }
		push := func(t exchange.Trade) { p.send(func(sink exchange.StreamSink) { sink.Trade(itsName, itsMarket, t) }) }
		p.trades = []exchange.Trade{trade(500)}
		given := transcribe(t, c.WatchTrades(t.Context(), "BTC/USDT"), func(t exchange.Trade) string { return t.ID })
		require.Empty(t, given())
		repeated := trade(501)
		push(repeated)
		time.Sleep(10 * time.Second)
		push(repeated)
		push(trade(1))
		push(trade(2))
		assert.Equal(t, []string{"501", "gap", "1", "2"}, given())
	})
}

func TestABalanceFromRESTThatLagsNeverFollowsANewer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, c := newPusher(t, exchange.Channel{})
		usdt := func(amount string) exchange.Balance { return exchange.Balance{Asset: "USDT", Available: dec(amount)} }
		p.balances = []exchange.Balance{usdt("1")}
		given := transcribe(t, c.WatchBalances(t.Context()), func(b exchange.Balance) string { return b.Available.String() })
		time.Sleep(10 * time.Second)

		p.send(func(sink exchange.StreamSink) { sink.Balance(usdt("2"), time.Now()) })
		time.Sleep(2 * time.Second)
		p.send(func(sink exchange.StreamSink) { sink.Lost(nil, nil) })
		p.set(func() { p.balances = []exchange.Balance{usdt("2")} })
		time.Sleep(time.Minute)
		assert.Equal(t, []string{"1", "2"}, given())
	})
}
