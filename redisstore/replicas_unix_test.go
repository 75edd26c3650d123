//go:build integration && unix

package redisstore_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/redisstore"
	"github.com/bourse/bourse/sandbox"
	"github.com/bourse/bourse/tracker"
)

// The moments at which a replica can be told to stop itself.
const (
	beforeWrite = "before an order's record is written"
	beforeSend  = "with an order written and signed"
)

func init() { roles["BOURSE_TEST_REPLICA"] = runReplica }

// trap stops the process at the moment that it has been told on its input.
type trap struct {
	tracker.Store
	moment atomic.Value
}

func (p *trap) pass(moment string) {
	if p.moment.CompareAndSwap(moment, "") {
		fmt.Println("stopping")
		_ = syscall.Kill(os.Getpid(), syscall.SIGSTOP)
		time.Sleep(10 * tick) // The signal may take a moment to stop this thread.
	}
}

func (p *trap) Write(ctx context.Context, rows map[string][]byte) error {
	for _, value := range rows {
		if strings.Contains(string(value), `"attempt"`) {
			p.pass(beforeWrite)
		}
	}
	return p.Store.Write(ctx, rows)
}

func (p *trap) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.Method == http.MethodPost && strings.HasSuffix(r.URL.Path, "/order") {
		p.pass(beforeSend)
	}
	return http.DefaultTransport.RoundTrip(r)
}

// runReplica leads whenever it gets the lease, and says so.
func runReplica(redisAddr, provider string) error {
	store, err := redisstore.NewTrackerStore(redis.NewClient(&redis.Options{Addr: redisAddr}),
		redisstore.TrackerOptions{Lease: 2 * time.Second})
	if err != nil {
		return err
	}
	p := &trap{Store: store}
	go func() {
		for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
			p.moment.Store(lines.Text())
		}
		os.Exit(1)
	}()
	c, err := bourse.Open(venue, exchange.Config{
		Credentials: auth.FromEnv("BOT"), BaseURL: provider, Limiter: exchange.NoLimit, HTTPClient: &http.Client{Transport: p},
	})
	if err != nil {
		return err
	}
	for {
		book, err := tracker.Open(context.Background(), c, p, tracker.Options{Symbols: []string{symbol}})
		if err != nil {
			return err
		}
		fmt.Println("leading")
		lead(book)
		fmt.Println("deposed")
		if err := book.Close(); err != nil {
			return err
		}
	}
}

// lead goes through the keys from the first, as both replicas do, and keeps one ask on the move.
func lead(book *tracker.Tracker) {
	ctx := context.Background()
	for n, known := 0, len(book.Live()); ; n++ {
		err := placeKey(ctx, book, n)
		if n >= known {
			ask := exchange.OrderRequest{Side: exchange.Sell, Amount: decimal.New(1, -3), Price: decimal.New(int64(70_000+n), 0)}
			err = errors.Join(err, book.Quote(ctx, symbol, 0, map[string]exchange.OrderRequest{"ask": ask}))
			time.Sleep(2 * tick)
		}
		if errors.Is(err, tracker.ErrLeaseLost) {
			return
		}
	}
}

type replica struct {
	*os.Process
	input io.Writer
	lines chan string
}

func startReplica(t *testing.T, redisAddr string, cfg exchange.Config) *replica {
	self, err := os.Executable()
	require.NoError(t, err)
	cmd := exec.CommandContext(t.Context(), self)
	cmd.Env = append(os.Environ(), "BOURSE_TEST_REPLICA="+redisAddr+" "+cfg.BaseURL,
		"BOT_KEY="+cfg.Credentials.Key, "BOT_SECRET="+cfg.Credentials.Secret, "BOT_PASSPHRASE="+cfg.Credentials.Passphrase)
	input, err := cmd.StdinPipe()
	require.NoError(t, err)
	output, err := cmd.StdoutPipe()
	require.NoError(t, err)
	cmd.Stderr = cmd.Stdout
	require.NoError(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() })

	r := &replica{Process: cmd.Process, input: input, lines: make(chan string, 1000)}
	go func() {
		for lines := bufio.NewScanner(output); lines.Scan(); {
			r.lines <- lines.Text()
		}
	}()
	return r
}

func (r *replica) expect(t *testing.T, want string) {
	t.Helper()
	select {
	case line := <-r.lines:
		require.Equal(t, want, line)
	case <-time.After(patience):
		require.Fail(t, "the replica did not say "+want)
	}
}

func TestALeaderThatIsStoppedAndResumedPlacesNothingTwice(t *testing.T) {
	t.Parallel()
	s, box := startRedis(t), startSandbox(t, sandbox.Options{})
	ledger := box.Exchange(venue)
	progress := func() {
		target := len(ledger.Orders()) + 5
		require.Eventually(t, func() bool { return len(ledger.Orders()) >= target }, patience, tick)
	}
	leader := startReplica(t, s.addr, box.Config(venue))
	leader.expect(t, "leading")
	standby := startReplica(t, s.addr, box.Config(venue))

	// After a short stop, the order in the leader's hand is still good. After a long one its successor has proved it
	// absent, and has placed that key itself.
	for _, stop := range []struct {
		moment string
		length time.Duration
	}{{"", 0}, {beforeWrite, 0}, {beforeSend, 0}, {beforeSend, 5 * time.Minute}, {"", 5 * time.Minute}} {
		progress()
		require.Empty(t, standby.lines)
		if stop.moment == "" {
			require.NoError(t, leader.Signal(syscall.SIGSTOP))
		} else {
			require.NoError(t, second(fmt.Fprintln(leader.input, stop.moment)))
			leader.expect(t, "stopping")
		}
		box.Advance(stop.length)
		standby.expect(t, "leading")
		progress()
		require.NoError(t, leader.Signal(syscall.SIGCONT))
		leader.expect(t, "deposed")
		leader, standby = standby, leader
	}
	require.NoError(t, leader.Kill())
	require.NoError(t, standby.Kill())

	byKey, asks, highest := map[int64]int{}, 0, int64(0)
	for _, o := range ledger.Orders() {
		if o.Side == exchange.Sell {
			asks++
			continue
		}
		n := o.Price.IntPart() - 50_000
		byKey[n]++
		highest = max(highest, n)
	}
	assert.Equal(t, 1, asks)
	for n := range highest + 1 {
		assert.Equal(t, 1, byKey[n], "the orders of key %d", n)
	}
	t.Logf("%d keys", highest+1)
}
