//go:build integration

package redisstore_test

import (
	"bytes"
	"log/slog"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/redisstore"
)

func TestARedisThatDeniesScriptsStaysDown(t *testing.T) {
	client := startRedis(t).client()
	require.NoError(t, client.Do(t.Context(), "ACL", "SETUSER", "default", "-@scripting").Err())
	var log bytes.Buffer // under FailClosed a call waits for the probe, so nothing else writes to it
	limiter := newLimiter(t, client, redisstore.LimiterOptions{
		FailClosed: true, Timeout: patience, Logger: slog.New(slog.NewTextHandler(&log, nil)),
	})
	refused := func() string {
		return client.InfoMap(t.Context(), "commandstats").Val()["Commandstats"]["cmdstat_evalsha"]
	}
	costs := []exchange.Cost{{Bucket: "b", Weight: 1, Limit: 1000, Per: time.Second}}
	require.Error(t, limiter.Wait(t.Context(), costs))
	first := refused()
	require.Eventually(t, func() bool {
		return limiter.Wait(t.Context(), costs) != nil && refused() != first
	}, patience, 50*time.Millisecond, "Redis is tried again")
	assert.Contains(t, log.String(), "is down")
	assert.NotContains(t, log.String(), "is back")
}
