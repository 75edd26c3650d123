package main

import (
	"context"
	"net/http"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheDemoTellsEveryStory(t *testing.T) {
	steps := make(map[string][]string)
	for _, r := range decode[[]stepResult](t, cli(t, "demo", "--json").ok(t)) {
		steps[r.Story] = append(steps[r.Story], r.Step)
	}
	for _, name := range exchanges {
		assert.Subset(t, steps[name], []string{"order", "cancel", "trade", "lost reply"}, name)
	}
	assert.Equal(t, []string{"token", "verify", "call", "revoked"}, steps["openapi"])
	assert.Equal(t, []string{"link", "wallet", "verify", "replay"}, steps["login"])

	one := cli(t, "demo", "CoinEx").ok(t)
	assert.Contains(t, one, "exists only once")
	assert.NotContains(t, one, "Binance")
}

// serve runs the sandbox command until the test ends, and gives what it printed.
func serve(t *testing.T, args ...string) string {
	ctx, stop := context.WithCancel(t.Context())
	printed, ended := make(chan string, 1), make(chan result, 1)
	go func() {
		defer close(printed)
		ended <- run(ctx, t, func(a *app) {
			a.out.Writer = writerFunc(func(p []byte) (int, error) {
				printed <- string(p)
				return len(p), nil
			})
		}, append(args, "sandbox")...)
	}()
	t.Cleanup(func() {
		stop()
		(<-ended).ok(t)
	})
	return <-printed
}

func TestTheSandboxPrintsAnEnvFileThatWorks(t *testing.T) {
	file := writeFile(t, "sandbox.env", serve(t, "-e", "okx"))
	assert.Contains(t, cli(t, "--env-file", file, "doctor").ok(t), "okx at ")
	for _, name := range providerNames() {
		assert.Contains(t, cli(t, "--env-file", file, "-e", name, "doctor").ok(t), "ok    key", name)
	}
}

func TestTheSandboxEnforcesRateLimitsOnlyWhenAsked(t *testing.T) {
	limited := func(args ...string) bool {
		base := decode[served](t, serve(t, append(args, "--json")...)).Providers[0].BaseURL
		client := http.Client{Transport: loopbackOnly(t)}
		for range 60 { // each weighs 250 of Binance's 6,000 a minute
			resp, err := client.Get(base + "/api/v3/depth?symbol=BTCUSDT&limit=5000")
			require.NoError(t, err)
			if resp.Body.Close(); resp.StatusCode == http.StatusTooManyRequests {
				return true
			}
		}
		return false
	}
	assert.False(t, limited())
	assert.True(t, limited("--rate-limits"))
}

func TestTheSandboxPrintsJSON(t *testing.T) {
	all := decode[served](t, serve(t, "--json"))
	require.Len(t, all.Providers, len(newStage(t).Providers()))
	okx := all.Providers[slices.IndexFunc(all.Providers, func(p servedProvider) bool { return p.Name == "okx" })]
	t.Setenv("OKX_KEY", okx.Key)
	t.Setenv("OKX_SECRET", okx.Secret)
	t.Setenv("OKX_PASSPHRASE", okx.Passphrase)
	t.Setenv("OKX_BASE_URL", okx.BaseURL)
	assert.Contains(t, cli(t, "-e", "okx", "balances").ok(t), "USDT")

	taken := cli(t, "sandbox", "--addr", okx.BaseURL[len("http://"):])
	assert.Equal(t, 1, taken.code)
	assert.Contains(t, taken.err, "free ports in a row")
}
