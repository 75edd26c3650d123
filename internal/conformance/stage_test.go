package conformance

import (
	"errors"
	"os"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
)

var exchanges = exchangeNames()

func exchangeNames() (names []string) {
	for _, p := range bourse.Providers() {
		if p.Open != nil {
			names = append(names, p.Name)
		}
	}
	return names
}

const symbol = "BTC/USDT"

var dec = testkit.Dec

func TestMain(m *testing.M) {
	if role := os.Getenv(roleVariable); role != "" {
		os.Exit(playRole(role))
	}
	goleak.VerifyTestMain(m)
}

// stage is one exchange of a fresh sandbox, and a client of it.
type stage struct {
	*exchange.Client
	box    *sandbox.Server
	behind *sandbox.Exchange
}

func newStage(t *testing.T, name string, opts sandbox.Options) *stage {
	box, err := sandbox.Start(opts)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, box.Close()) })
	s := &stage{box: box, behind: box.Exchange(name)}
	s.Client = s.open(t, name, func(*exchange.Config) {})
	return s
}

// open makes a client that knows nothing of the others.
func (s *stage) open(t *testing.T, name string, change func(*exchange.Config)) *exchange.Client {
	cfg := s.box.Config(name)
	cfg.Limiter, cfg.Settle = exchange.NoLimit, 300*time.Millisecond
	change(&cfg)
	c, err := bourse.Open(name, cfg)
	require.NoError(t, err)
	return c
}

// reopen replaces the stage's client.
func (s *stage) reopen(t *testing.T, change func(*exchange.Config)) {
	s.Client = s.open(t, s.Name(), change)
}

// everywhere runs a test on each exchange, in memory and under synctest, so that waiting takes no time.
func everywhere(t *testing.T, test func(*testing.T, *stage)) {
	for _, name := range exchanges {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			inBubble(t, name, sandbox.Options{}, test)
		})
	}
}

// overSockets is everywhere for a test that needs real connections.
func overSockets(t *testing.T, test func(*testing.T, *stage)) {
	for _, name := range exchanges {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, newStage(t, name, sandbox.Options{}))
		})
	}
}

func limit(side exchange.Side, amount, price string) exchange.OrderRequest {
	return exchange.OrderRequest{Symbol: symbol, Side: side, Amount: dec(amount), Price: dec(price)}
}

func resting() exchange.OrderRequest { return limit(exchange.Buy, "0.001", "50000") }
func filling() exchange.OrderRequest { return limit(exchange.Buy, "0.001", "61000") }

// place places an order and reads it back, as some exchanges only acknowledge.
func (s *stage) place(t *testing.T, r exchange.OrderRequest) exchange.Order {
	t.Helper()
	placed, err := s.PlaceOrder(t.Context(), r)
	require.NoError(t, err)
	if placed.Status.Final() {
		return placed
	}
	o, err := s.Order(t.Context(), r.Symbol, placed.ID)
	require.NoError(t, err)
	require.Equal(t, placed.ID, o.ID)
	return o
}

func (s *stage) inject(t *testing.T, f sandbox.Fault) {
	t.Helper()
	require.NoError(t, s.behind.Inject(f))
}

// offers reports whether the exchange has a feature. If not, it demands that try is refused as unsupported.
func (s *stage) offers(t *testing.T, f exchange.Feature, try func() error) bool {
	t.Helper()
	if !s.Supports(f) {
		require.ErrorIs(t, try(), errors.ErrUnsupported, f)
	}
	return s.Supports(f)
}

func second[T any](_ T, err error) error { return err }

func equal(t *testing.T, want string, got decimal.Decimal) {
	t.Helper()
	require.Equal(t, want, got.String())
}

func pendingOf(t *testing.T, err error) exchange.Pending {
	t.Helper()
	require.ErrorIs(t, err, exchange.ErrOutcomeUnknown)
	e, _ := errors.AsType[*exchange.Error](err)
	require.False(t, e.Pending.IsZero())
	return e.Pending
}
