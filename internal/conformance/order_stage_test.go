package conformance

import (
	"errors"
	"net/http"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

// inBubble runs a test on one exchange, in memory and under synctest.
func inBubble(t *testing.T, name string, opts sandbox.Options, test func(*testing.T, *stage)) {
	opts.InMemory = true
	synctest.Test(t, func(t *testing.T) {
		// The bubble's clock starts in 2000, before any exchange kept a history.
		time.Sleep(time.Until(time.Date(2026, time.June, 1, 10, 20, 0, 0, time.UTC)))
		test(t, newStage(t, name, opts))
	})
}

// wherever is everywhere, for the exchanges that have a feature.
func wherever(t *testing.T, f exchange.Feature, test func(*testing.T, *stage)) {
	everywhere(t, func(t *testing.T, s *stage) {
		if s.Supports(f) {
			test(t, s)
		}
	})
}

// middlebox stands between a client and the sandbox. next hands a request on.
type middlebox func(r *http.Request, next http.RoundTripper) (*http.Response, error)

// through replaces the client of a stage in memory with one whose requests pass through m.
func (s *stage) through(t *testing.T, m middlebox) {
	s.reopen(t, m.install)
}

func (m middlebox) install(cfg *exchange.Config) {
	next := cfg.HTTPClient.Transport
	cfg.HTTPClient = &http.Client{Transport: roundTripper(func(r *http.Request) (*http.Response, error) { return m(r, next) })}
}

// stranger is a client that knows nothing of what the stage's has done, as one in another process.
func (s *stage) stranger(t *testing.T) *exchange.Client {
	return s.open(t, s.Name(), func(*exchange.Config) {})
}

// wholes gives the ledger's orders, without the parts that stops are made of.
func (s *stage) wholes() []exchange.Order {
	return slices.DeleteFunc(s.behind.Orders(), func(o exchange.Order) bool { return o.Parent != "" })
}

// live gives the ids of the ledger's orders and stops that have not ended.
func (s *stage) live() []string {
	return orderIDs(slices.DeleteFunc(s.wholes(), func(o exchange.Order) bool { return o.Status.Final() }))
}

// found gives the order of a placement whose reply was lost. An exchange with no client ids may only offer it as the
// one candidate.
func (s *stage) found(t *testing.T, o exchange.Order, err error) exchange.Order {
	t.Helper()
	if errors.Is(err, exchange.ErrOutcomeUnknown) && !s.Supports(exchange.FeatureClientID) {
		candidates := errorOf(t, err).Candidates
		require.Len(t, candidates, 1)
		return candidates[0]
	}
	require.NoError(t, err)
	return o
}

// countWrites gives a function that says how many writes the exchange has received since.
func (s *stage) countWrites(t *testing.T) func() int {
	s.inject(t, sandbox.Fault{Kind: sandbox.DelayRequest, On: sandbox.Writes, Delay: time.Millisecond, Times: -1})
	before := s.behind.Requests().Spoiled
	return func() int { return s.behind.Requests().Spoiled - before }
}

// duringNextWrite holds the next write up on its way to the exchange, and meanwhile calls f.
func (s *stage) duringNextWrite(t *testing.T, f func()) {
	s.inject(t, sandbox.Fault{Kind: sandbox.DelayRequest, On: sandbox.Writes, Delay: 500 * time.Millisecond})
	time.AfterFunc(250*time.Millisecond, f)
}

func errorOf(t *testing.T, err error) *exchange.Error {
	t.Helper()
	var e *exchange.Error
	require.ErrorAs(t, err, &e)
	return e
}

// reread passes a Pending through its text.
func reread(t *testing.T, p exchange.Pending) (read exchange.Pending) {
	t.Helper()
	require.NoError(t, read.UnmarshalText([]byte(p.String())))
	return read
}
