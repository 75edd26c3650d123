package sandbox_test

import (
	"io"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/bourse/bourse/binance"
	"github.com/bourse/bourse/sandbox"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// inBubble runs a test against a sandbox in memory, on fake time.
func inBubble(t *testing.T, opts sandbox.Options, test func(*testing.T, *sandbox.Server)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		opts.InMemory = true
		s, err := sandbox.Start(opts)
		require.NoError(t, err)
		defer s.Close()
		test(t, s)
	})
}

// replyHead is the first line of a reply.
type replyHead struct{ StatusCode, ProtoMajor int }

func fetch(t *testing.T, s *sandbox.Server, provider, path string) (replyHead, string) {
	t.Helper()
	cfg := s.Config(provider)
	reply, err := cfg.HTTPClient.Get(cfg.BaseURL + path)
	require.NoError(t, err)
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	require.NoError(t, err)
	return replyHead{reply.StatusCode, reply.ProtoMajor}, string(body)
}

func TestInMemoryRunsOnFakeTime(t *testing.T) {
	for major, http2 := range map[int]bool{1: false, 2: true} {
		inBubble(t, sandbox.Options{HTTP2: http2}, func(t *testing.T, s *sandbox.Server) {
			require.NoError(t, s.Exchange("okx").Inject(sandbox.Fault{Kind: sandbox.DelayRequest, Delay: time.Hour}))
			began := time.Now()
			reply, _ := fetch(t, s, "okx", "/api/v5/public/time")
			assert.Equal(t, http.StatusOK, reply.StatusCode)
			assert.Equal(t, major, reply.ProtoMajor)
			assert.Equal(t, time.Hour, time.Since(began))

			client, err := binance.New(s.Config("binance"))
			require.NoError(t, err)
			balances, err := client.Balances(t.Context())
			require.NoError(t, err)
			assert.NotEmpty(t, balances)
		})
	}
}

func TestInMemoryTakesNoAddr(t *testing.T) {
	_, err := sandbox.Start(sandbox.Options{InMemory: true, Addr: "127.0.0.1:8400"})
	assert.ErrorContains(t, err, "leave out Addr or InMemory")
}

func TestOnlyRealLimitsCountAsLimited(t *testing.T) {
	inBubble(t, sandbox.Options{RateLimits: true}, func(t *testing.T, s *sandbox.Server) {
		x := s.Exchange("okx")
		require.NoError(t, x.Inject(sandbox.Fault{Kind: sandbox.RateLimit}))
		for range 14 { // the limit is 10
			fetch(t, s, "okx", "/api/v5/public/time")
		}
		assert.Equal(t, sandbox.Requests{Total: 14, Spoiled: 1, Limited: 3}, x.Requests())
	})
}

func TestThePastDoesNotDependOnTheFirstUse(t *testing.T) {
	var trades [2]string
	for i, idle := range []time.Duration{0, time.Hour} {
		inBubble(t, sandbox.Options{}, func(t *testing.T, s *sandbox.Server) {
			s.Advance(idle)
			_, trades[i] = fetch(t, s, "binance", "/api/v3/trades?symbol=BTCUSDT&limit=3")
		})
	}
	assert.Contains(t, trades[0], "price")
	assert.Equal(t, trades[0], trades[1])
}
