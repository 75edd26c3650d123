package tracker_test

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"os"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
	"github.com/bourse/bourse/tracker"
)

const symbol = "BTC/USDT"

var (
	dec         = testkit.Dec
	errDiskFull = errors.New("no space left on device")
)

type quotes = map[string]exchange.OrderRequest

// roles are what the test binary can be as a child process, by the name in roleVariable.
var roles = map[string]func() error{}

const roleVariable = "BOURSE_TEST_ROLE"

func TestMain(m *testing.M) {
	play, isChild := roles[os.Getenv(roleVariable)]
	if !isChild {
		goleak.VerifyTestMain(m)
		return
	}
	if err := play(); err != nil {
		os.Stderr.WriteString(err.Error())
		os.Exit(1)
	}
}

// memory is a Store such as a user could write. It can be made to fail.
type memory struct {
	mu     sync.Mutex
	rows   map[string][]byte
	lost   chan struct{}
	writes int
	// fail, if set, is asked at each write whether it takes effect, and what it returns.
	fail func(write int) (applied bool, err error)
	// delay is how long a write takes.
	delay time.Duration
}

func newMemory() *memory { return &memory{rows: map[string][]byte{}, lost: make(chan struct{})} }

func (m *memory) Lock(context.Context) (<-chan struct{}, error) { return m.lost, nil }
func (m *memory) Close() error                                  { return nil }

func (m *memory) Read(_ context.Context, first, last string, limit int) (map[string][]byte, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	rows := map[string][]byte{}
	for _, key := range slices.Sorted(maps.Keys(m.rows)) {
		if first <= key && key <= last && len(rows) < limit {
			rows[key] = m.rows[key]
		}
	}
	return rows, nil
}

func (m *memory) Write(_ context.Context, rows map[string][]byte) (err error) {
	m.mu.Lock()
	delay := m.delay
	m.mu.Unlock()
	time.Sleep(delay)

	m.mu.Lock()
	defer m.mu.Unlock()
	m.writes++
	applied := true
	if m.fail != nil {
		applied, err = m.fail(m.writes)
	}
	if applied {
		maps.Copy(m.rows, rows)
		maps.DeleteFunc(m.rows, func(_ string, value []byte) bool { return value == nil })
	}
	return err
}

func (m *memory) change(change func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	change()
}

func (m *memory) failWith(err error) {
	m.change(func() { m.fail = func(int) (bool, error) { return err == nil, err } })
}

func (m *memory) keys() []string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Sorted(maps.Keys(m.rows))
}

// stage is one exchange of a sandbox, and a tracker on it.
type stage struct {
	*tracker.Tracker
	t      *testing.T
	name   string
	box    *sandbox.Server
	venue  *sandbox.Exchange
	client *exchange.Client
	store  *memory
	opts   tracker.Options
	// around, if set before start, is given each of the client's requests.
	around func(*http.Request, http.RoundTripper) (*http.Response, error)
}

type roundTripper func(*http.Request) (*http.Response, error)

func (f roundTripper) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

// having lists the exchanges that have all the features.
func having(t testing.TB, features ...exchange.Feature) []string {
	var names []string
	for _, p := range bourse.Providers() {
		if p.Open == nil {
			continue
		}
		c, err := p.Open(exchange.Config{})
		require.NoError(t, err)
		if !slices.ContainsFunc(features, func(f exchange.Feature) bool { return !c.Supports(f) }) {
			names = append(names, p.Name)
		}
	}
	require.NotEmpty(t, names)
	return names
}

// live lists the exchanges that trade today, which are those that push their orders.
func live(t testing.TB) []string { return having(t, exchange.FeatureStreamOrders) }

// on runs a test on each of the exchanges, in memory and under synctest, with a tracker open.
func on(t *testing.T, names []string, test func(*testing.T, *stage)) {
	for _, name := range names {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) {
				// The bubble's clock starts in 2000, before any exchange kept a history.
				time.Sleep(time.Until(time.Date(2026, time.June, 1, 10, 20, 0, 0, time.UTC)))
				box, err := sandbox.Start(sandbox.Options{InMemory: true})
				require.NoError(t, err)
				s := &stage{t: t, name: name, box: box, venue: box.Exchange(name), store: newMemory()}
				s.opts.Symbols = []string{symbol}
				defer func() {
					s.stop()
					require.NoError(t, box.Close())
					time.Sleep(time.Minute) // for the client's sockets and loads to end
				}()
				s.start()
				test(t, s)
			})
		})
	}
}

func (s *stage) newClient() *exchange.Client {
	cfg := s.box.Config(s.name)
	cfg.Limiter = exchange.NoLimit
	if around, next := s.around, cfg.HTTPClient.Transport; around != nil {
		cfg.HTTPClient = &http.Client{Transport: roundTripper(func(r *http.Request) (*http.Response, error) { return around(r, next) })}
	}
	c, err := bourse.Open(s.name, cfg)
	require.NoError(s.t, err)
	return c
}

// start opens a tracker as a new process would: with a client that knows nothing.
func (s *stage) start() {
	s.t.Helper()
	var err error
	s.client = s.newClient()
	s.Tracker, err = tracker.Open(s.t.Context(), s.client, s.store, s.opts)
	require.NoError(s.t, err)
}

// stop ends the tracker as a crash would: nothing more reaches the store.
func (s *stage) stop() {
	if s.Tracker == nil {
		return
	}
	s.store.failWith(errors.New("the process is dead"))
	_ = s.Close()
	s.Tracker = nil
	s.store.failWith(nil)
}

func (s *stage) restart() {
	s.t.Helper()
	s.stop()
	s.start()
}

func (s *stage) inject(f sandbox.Fault) {
	s.t.Helper()
	require.NoError(s.t, s.venue.Inject(f))
}

// deafen keeps the tracker from hearing of any fill or order for a while, though its own calls are answered.
func (s *stage) deafen(d time.Duration) {
	s.t.Helper()
	time.Sleep(10 * time.Second) // The streams are up, and the first audit is over.
	s.inject(sandbox.Fault{Kind: sandbox.Stall, On: sandbox.Streams, Delay: d})
}

// hideNextOrder lets the next order be placed, and leaves it in doubt for six seconds.
func (s *stage) hideNextOrder() {
	s.t.Helper()
	s.deafen(6 * time.Second)
	s.inject(sandbox.Fault{Kind: sandbox.LagLookups, On: sandbox.Placements, Delay: 6 * time.Second})
	s.inject(sandbox.Fault{Kind: sandbox.DropReply, On: sandbox.Placements})
}

func (s *stage) place(key string, r exchange.OrderRequest) exchange.Order {
	s.t.Helper()
	o, err := s.Place(s.t.Context(), key, r)
	require.NoError(s.t, err)
	return o
}

func (s *stage) quote(seen uint64, want quotes) error {
	return s.Quote(s.t.Context(), symbol, seen, want)
}

func (s *stage) entry(key string) tracker.Entry {
	s.t.Helper()
	e, err := s.Entry(s.t.Context(), key)
	require.NoError(s.t, err)
	return e
}

func (s *stage) fill(orderID, amount string) {
	s.t.Helper()
	require.NoError(s.t, s.venue.Fill(orderID, dec(amount)))
}

// fills waits for n fills after one.
func (s *stage) fills(after uint64, n int) []tracker.Fill {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(s.t.Context(), 2*time.Minute)
	defer cancel()
	var fills []tracker.Fill
	for f, err := range s.Fills(ctx, after) {
		require.NoError(s.t, err)
		fills = append(fills, f)
		if len(fills) == n {
			break
		}
	}
	return fills
}

// placed gives the orders in the exchange's own ledger, each stop once.
func placed(venue *sandbox.Exchange) []exchange.Order {
	return slices.DeleteFunc(venue.Orders(), func(o exchange.Order) bool { return o.Parent != "" })
}

// showing gives the open orders in the exchange's own ledger as "side size@price", in that text's order.
func (s *stage) showing() []string {
	var open []string
	for _, o := range placed(s.venue) {
		if !o.Status.Final() {
			open = append(open, string(o.Side)+" "+o.Amount.Sub(o.Filled).String()+"@"+o.Price.String())
		}
	}
	slices.Sort(open)
	return open
}

// holdings gives all that the account has, by the exchange's own ledger.
func holdings(venue *sandbox.Exchange) map[string]decimal.Decimal {
	all := map[string]decimal.Decimal{}
	for _, b := range venue.Balances() {
		all[b.Asset] = b.Available.Add(b.Locked).Sub(b.Debt)
	}
	return all
}

// requireNet holds Net against the change of the exchange's own balances, to the last digit.
func requireNet(t *testing.T, book *tracker.Tracker, venue *sandbox.Exchange, before map[string]decimal.Decimal) {
	t.Helper()
	want, got := map[string]string{}, map[string]string{}
	for asset, amount := range holdings(venue) {
		if !amount.Equal(before[asset]) {
			want[asset] = amount.Sub(before[asset]).String()
		}
	}
	change, _ := book.Net()
	for asset, amount := range change {
		got[asset] = amount.String()
	}
	require.NotEmpty(t, want)
	require.Equal(t, want, got)
}

func bid(amount, price string) exchange.OrderRequest {
	return exchange.OrderRequest{Symbol: symbol, Side: exchange.Buy, Amount: dec(amount), Price: dec(price)}
}

func ask(amount, price string) exchange.OrderRequest {
	return exchange.OrderRequest{Symbol: symbol, Side: exchange.Sell, Amount: dec(amount), Price: dec(price)}
}

func resting() exchange.OrderRequest { return bid("0.01", "50000") }
func filling() exchange.OrderRequest { return bid("0.001", "60500") }

func second[T any](_ T, err error) error { return err }
