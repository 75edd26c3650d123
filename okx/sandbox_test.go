package okx_test

import (
	"context"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/okx"
	"github.com/bourse/bourse/sandbox"
)

// stage is a client of the sandbox's OKX, whose price starts near 60,000.
type stage struct {
	*okx.Client
	t      *testing.T
	box    *sandbox.Server
	behind *sandbox.Exchange
	// ctx ends the loops over streams, when the test does.
	ctx   context.Context
	loops sync.WaitGroup

	mu   sync.Mutex
	sent []exchange.Event
}

// onSandbox runs a test in memory with OKX's limits on, and fails it if one was passed. Waiting takes no time.
func onSandbox(t *testing.T, test func(*testing.T, *stage)) {
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(monday)) // the bubble's clock starts in 2000
		box, err := sandbox.Start(sandbox.Options{InMemory: true, RateLimits: true})
		require.NoError(t, err)
		defer func() { require.NoError(t, box.Close()) }()
		ctx, cancel := context.WithCancel(t.Context())
		s := &stage{t: t, box: box, behind: box.Exchange("okx"), ctx: ctx}
		defer s.loops.Wait()
		defer cancel()
		s.Client = s.newClient()
		test(t, s)
		require.Zero(t, s.behind.Requests().Limited)
	})
}

// newClient gives a client that knows nothing of the others, like one in another process.
func (s *stage) newClient() *okx.Client {
	cfg := s.box.Config("okx")
	cfg.Observe = func(_ context.Context, e exchange.Event) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.sent = append(s.sent, e)
	}
	c, err := okx.New(cfg)
	require.NoError(s.t, err)
	return c
}

// writes gives the paths that were posted to since the last call.
func (s *stage) writes() (paths []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, e := range s.sent {
		if e.Method == "POST" {
			paths = append(paths, strings.TrimPrefix(e.Path, "/api/v5/"))
		}
	}
	s.sent = nil
	return paths
}

func (s *stage) place(r exchange.OrderRequest) string {
	s.t.Helper()
	o, err := s.PlaceOrder(ctx, r)
	require.NoError(s.t, err)
	return o.ID
}

// read asks a fresh client, so that nothing comes from memory.
func (s *stage) read(id string) exchange.Order {
	s.t.Helper()
	o, err := s.newClient().Order(ctx, btc, id)
	require.NoError(s.t, err)
	return o
}

func (s *stage) setPrice(price string) {
	s.t.Helper()
	require.NoError(s.t, s.behind.SetPrice(btc, dec(price)))
}
