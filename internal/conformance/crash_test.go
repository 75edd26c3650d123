package conformance

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
)

// roleVariable makes the test binary a bot, and says what it does.
const roleVariable = "BOURSE_TEST_ROLE"

func playRole(role string) int {
	c, err := bourse.Open(os.Getenv("BOT_EXCHANGE"), exchange.Config{
		Credentials: auth.FromEnv("BOT"), BaseURL: os.Getenv("BOT_URL"), Limiter: exchange.NoLimit,
	})
	switch file := os.Getenv("BOT_FILE"); {
	case err != nil:
	case role == "submit":
		err = submitSaved(c, file)
	case role == "protect":
		err = protect(c)
	case role == "read":
		err = printOrder(c, os.Getenv("BOT_ORDER"))
	default:
		err = resolveSaved(c, file)
	}
	if err != nil {
		fmt.Println(err)
		return 1
	}
	return 0
}

func submitSaved(c *exchange.Client, file string) error {
	p, err := c.Prepare(context.Background(), resting())
	if err != nil {
		return err
	}
	if err := os.WriteFile(file, []byte(p.String()), 0o600); err != nil {
		return err
	}
	return second(c.Submit(context.Background(), p))
}

func resolveSaved(c *exchange.Client, file string) error {
	var p exchange.Pending
	text, err := os.ReadFile(file)
	if err = errors.Join(err, p.UnmarshalText(text)); err != nil {
		return err
	}
	o, err := c.Submit(context.Background(), p) // as a bot that knows no better would
	switch e, _ := errors.AsType[*exchange.Error](err); {
	case err == nil:
		fmt.Println("placed", o.ID)
	case errors.Is(err, exchange.ErrNotPlaced):
		fmt.Println("not placed")
	case errors.Is(err, exchange.ErrOutcomeUnknown):
		fmt.Println("unknown", strings.Join(orderIDs(e.Candidates), " "))
	default:
		return err
	}
	return nil
}

// protect places a stop, prints its id, and waits to be killed.
func protect(c *exchange.Client) error {
	stop, err := c.PlaceOrder(context.Background(), stopLoss())
	if err != nil {
		return err
	}
	fmt.Println(stop.ID)
	return second(io.ReadAll(os.Stdin))
}

func printOrder(c *exchange.Client, id string) error {
	o, err := c.Order(context.Background(), symbol, id)
	fmt.Println(o.ID, o.Status, o.Filled)
	return err
}

// bot gives a process that plays a role on the stage's account, at the given base URL.
func (s *stage) bot(t *testing.T, role, base string, env ...string) *exec.Cmd {
	creds := s.box.Config(s.Name()).Credentials
	cmd := exec.CommandContext(t.Context(), os.Args[0])
	cmd.Env = append(os.Environ(), roleVariable+"="+role, "BOT_EXCHANGE="+s.Name(), "BOT_URL="+base,
		"BOT_KEY="+creds.Key, "BOT_SECRET="+creds.Secret, "BOT_PASSPHRASE="+creds.Passphrase, "GORACE=atexit_sleep_ms=0")
	cmd.Env = append(cmd.Env, env...)
	return cmd
}

func TestAStopWorksWhileItsProgramIsDead(t *testing.T) {
	overSockets(t, func(t *testing.T, s *stage) {
		if !s.Supports(exchange.FeatureStopLimit) {
			return
		}
		s.movePrice(t, "60000")
		base := s.box.Config(s.Name()).BaseURL
		first := s.bot(t, "protect", base)
		require.NoError(t, second(first.StdinPipe()))
		stdout, err := first.StdoutPipe()
		require.NoError(t, err)
		require.NoError(t, first.Start())
		line, _ := bufio.NewReader(stdout).ReadString('\n')
		require.NoError(t, first.Process.Kill())
		require.Error(t, first.Wait())
		id := strings.TrimSpace(line)
		require.Equal(t, []string{id}, s.live())

		s.movePrice(t, "54000")
		out, err := s.bot(t, "read", base, "BOT_ORDER="+id).Output()
		require.NoError(t, err, "%s", out)
		assert.Equal(t, id+" filled 0.01\n", string(out))
	})
}

func TestAnotherProcessSettlesTheOrderOfOneThatWasKilled(t *testing.T) {
	for name, arrives := range map[string]bool{"after the order arrived": true, "before it arrived": false} {
		t.Run(name, func(t *testing.T) {
			overSockets(t, func(t *testing.T, s *stage) {
				file := filepath.Join(t.TempDir(), "pending")
				var victim atomic.Pointer[os.Process]
				started := make(chan struct{})
				deadly := s.intercept(t, func(w http.ResponseWriter, r *http.Request, pass http.Handler) {
					if _, err := os.Stat(file); err != nil { // the first request after the save is the order
						pass.ServeHTTP(w, r)
						return
					}
					if arrives {
						pass.ServeHTTP(httptest.NewRecorder(), r)
					}
					<-started
					assert.NoError(t, victim.Load().Kill())
				})

				first := s.bot(t, "submit", deadly, "BOT_FILE="+file)
				require.NoError(t, first.Start())
				victim.Store(first.Process)
				close(started)
				require.Error(t, first.Wait())

				s.box.Advance(afterEveryMargin)
				out, err := s.bot(t, "resolve", s.box.Config(s.Name()).BaseURL, "BOT_FILE="+file).Output()
				require.NoError(t, err, "%s", out)
				ledger, want := s.behind.Orders(), "unknown"
				switch {
				case arrives && s.Name() == "bw":
					want = "unknown " + ledger[0].ID
				case arrives:
					want = "placed " + ledger[0].ID
				case s.Supports(exchange.FeatureNotPlaced):
					want = "not placed"
				}
				assert.Equal(t, want, strings.TrimSpace(string(out)))
				assert.Equal(t, arrives, len(ledger) == 1)
				assert.LessOrEqual(t, len(ledger), 1)
			})
		})
	}
}
