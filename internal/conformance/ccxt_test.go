//go:build integration

package conformance

import (
	"encoding/json"
	"errors"
	"io"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
)

// witness is ccxt in a process of its own, set up for one exchange. testdata/witness/README.md describes the fields.
type witness struct {
	Lacks       map[string]string
	Differences map[string]reasons
	Opinions    []opinion
	Replaces    bool

	calls   *json.Encoder
	answers *json.Decoder
}

// withCCXT runs a test on each exchange that ccxt has a file for.
func withCCXT(t *testing.T, test func(t *testing.T, name string, w *witness)) {
	files, err := filepath.Glob(testkit.Path("testdata", "witness", "exchanges", "*.js"))
	require.NoError(t, err)
	require.NotEmpty(t, files)
	for _, file := range files {
		name := strings.TrimSuffix(filepath.Base(file), ".js")
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, name, startWitness(t, name))
		})
	}
}

func startWitness(t *testing.T, name string) *witness {
	node := exec.CommandContext(t.Context(), "node", testkit.Path("testdata", "witness", "ccxt.js"), name)
	node.Stderr = t.Output()
	in, err := node.StdinPipe()
	require.NoError(t, err)
	out, err := node.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, node.Start(), "this needs node, and npm ci in testdata/witness")
	t.Cleanup(func() { _ = node.Wait() }) // the end of the test's context has killed it

	w := &witness{calls: json.NewEncoder(in), answers: json.NewDecoder(out)}
	w.do(t, w, "describe")
	return w
}

// try calls one of the verbs in testdata/witness/ccxt/verbs.js. The result may be nil.
func (w *witness) try(result any, verb string, args ...any) error {
	call := struct {
		Verb string `json:"verb"`
		Args []any  `json:"args"`
	}{verb, args}
	if err := w.calls.Encode(call); err != nil {
		return err
	}
	var answer struct {
		Result json.RawMessage
		Error  string
	}
	err := w.answers.Decode(&answer)
	switch {
	case errors.Is(err, io.EOF):
		return errors.New("node has ended")
	case err != nil:
		return err
	case answer.Error != "":
		return errors.New(answer.Error)
	case result == nil:
		return nil
	}
	return json.Unmarshal(answer.Result, result)
}

func (w *witness) do(t *testing.T, result any, verb string, args ...any) {
	t.Helper()
	require.NoError(t, w.try(result, verb, args...), "ccxt: %s", verb)
}

// write calls a verb that gives an order's id.
func (w *witness) write(t *testing.T, verb string, args ...any) (id string) {
	t.Helper()
	w.do(t, &id, verb, args...)
	return id
}

// can reports whether ccxt does something on this exchange, and logs the reason if not.
func (w *witness) can(t *testing.T, what string) bool {
	reason := w.Lacks[what]
	if reason != "" {
		t.Logf("ccxt lacks %s: %s", what, reason)
	}
	return reason == ""
}

// keysOf spells the credentials out, as their own JSON hides them.
func keysOf(c auth.Credentials) map[string]string {
	return map[string]string{"key": c.Key, "secret": c.Secret, "passphrase": c.Passphrase}
}

// join starts a sandbox and points ccxt at the exchange's front.
func (w *witness) join(t *testing.T, name string) *stage {
	s := newStage(t, name, sandbox.Options{})
	// ccxt reports floats, so the balances must be small enough for one to hold.
	require.NoError(t, s.behind.SetBalance("BTC", dec("2")))
	require.NoError(t, s.behind.SetBalance("USDT", dec("10000")))
	cfg := s.box.Config(name)
	w.do(t, nil, "connect", cfg.BaseURL, keysOf(cfg.Credentials))
	return s
}

func TestCCXTReachesOnlyTheServerItWasGiven(t *testing.T) {
	w, server := startWitness(t, "okx"), testkit.NewMock(t)
	byName := strings.Replace(server.URL, "127.0.0.1", "localhost", 1)
	assert.ErrorContains(t, w.try(nil, "connect", byName, keysOf(auth.Credentials{})), "not a loopback URL")

	// Whatever library makes the connection, it is refused unless its server was allowed.
	const script = `
		const loopback = require(process.argv[1]);
		loopback.confine();
		(async () => {
			await fetch(process.argv[2] + '/before').catch(() => {});
			loopback.allow(process.argv[2]);
			await fetch(process.argv[2] + '/after');
		})();`
	guard := testkit.Path("testdata", "witness", "ccxt", "loopback.js")
	out, err := exec.CommandContext(t.Context(), "node", "-e", script, guard, server.URL).CombinedOutput()
	require.NoError(t, err, "%s", out)
	assert.Empty(t, server.Seen("GET /before"))
	assert.Len(t, server.Seen("GET /after"), 1)
}
