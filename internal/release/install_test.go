//go:build integration

package release

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/internal/testkit"
)

const program = `package main

import (
	"fmt"

	"github.com/bourse/bourse/binance"
	"github.com/bourse/bourse/exchange"
)

func main() {
	client, err := binance.New(exchange.Config{})
	fmt.Println(client.Name(), err)
}
`

// botOutput is what the program in testdata/bot prints.
const botOutput = `kraken 1 entry 0.001
kraken-paper 1 entry 0.001
coinbase 1 entry 0.001
coinbase-paper 1 entry 0.001
bybit 1 entry 0.001
bybit-paper 1 entry 0.001`

// TestItInstallsFromOutsideTheCheckout uses no network: the dependencies come from this machine's module cache.
func TestItInstallsFromOutsideTheCheckout(t *testing.T) {
	repo := t.TempDir()
	git := func(args ...string) {
		run(t, testkit.Path(), nil, append([]string{"git", "--git-dir", repo, "--work-tree", ".", "-c", "user.name=test", "-c", "user.email=test@example.com"}, args...)...)
	}
	run(t, repo, nil, "git", "init", "--bare")
	git("add", ".")
	git("commit", "--message", "A release")
	git("tag", "v0.1.0")

	run(t, testkit.Path(), nil, "go", "mod", "download")
	downloads := func(cache string) string { return "file://" + filepath.Join(cache, "cache", "download") }
	dependencies := downloads(run(t, repo, nil, "go", "env", "GOMODCACHE"))
	gitCache := t.TempDir()
	for _, route := range []struct {
		name string
		env  []string
	}{
		{"from git", []string{
			"GOMODCACHE=" + gitCache, "GOPROXY=" + dependencies, "GONOPROXY=" + module, "GIT_ALLOW_PROTOCOL=file", "GIT_CONFIG_COUNT=1",
			"GIT_CONFIG_KEY_0=url.file://" + repo + ".insteadOf", "GIT_CONFIG_VALUE_0=https://" + module,
		}},
		// The route before has left the module's zip in its cache.
		{"from a module zip", []string{"GOMODCACHE=" + t.TempDir(), "GOPROXY=" + downloads(gitCache) + "," + dependencies, "GONOPROXY=none"}},
	} {
		t.Run(route.name, func(t *testing.T) {
			dir := t.TempDir()
			env := append(route.env, "GOSUMDB=off", "GOFLAGS=-modcacherw -trimpath", "GOBIN="+dir, "CGO_ENABLED=0")
			run(t, dir, env, "go", "install", module+"/cmd/bourse@v0.1.0")
			assert.Contains(t, run(t, dir, nil, filepath.Join(dir, "bourse"), "demo"), "Binance")

			require.NoError(t, os.WriteFile(filepath.Join(dir, "main.go"), []byte(program), 0o600))
			run(t, dir, env, "go", "mod", "init", "user")
			run(t, dir, env, "go", "get", module+"/binance@v0.1.0")
			assert.Equal(t, "binance <nil>", run(t, dir, env, "go", "run", "."))
			required, err := os.ReadFile(filepath.Join(dir, "go.mod"))
			require.NoError(t, err)
			assert.Equal(t, 3, strings.Count(string(required), "github.com/"), "only Bourse, decimal and websocket:\n%s", required)

			bot, err := os.ReadFile(filepath.Join("testdata", "bot", "main.go"))
			require.NoError(t, err)
			require.NoError(t, os.WriteFile(filepath.Join(dir, "main.go"), bot, 0o600))
			run(t, dir, env, "go", "get", ".")
			assert.Equal(t, botOutput, run(t, dir, env, "go", "run", "."))
		})
	}
}
