package tracker_test

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
	"github.com/bourse/bourse/tracker"
)

var kills = flag.Int("kills", 4, "how often TestABotThatIsKilledAtRandom kills the bot of each exchange")

// The ledger knows nothing of keys and names, so the price says whose an order is. A key has one price, from keyFloor
// up. A level has a band of 100, from bidFloor or askFloor up.
const (
	levels   = 20
	keyFloor = 45_000
	bidFloor = 50_000
	askFloor = 70_000
)

func levelOf(price decimal.Decimal) (name string, isLevel bool) {
	return fmt.Sprint(price.IntPart() / 100 * 100), price.IntPart() >= bidFloor
}

// allowance is the most that the bot lets a level trade in all, by the end of its nth life.
func allowance(life int) decimal.Decimal { return decimal.New(int64(20+2*life), -4) }

func init() { roles["bot"] = runBot }

func botEnv(box *sandbox.Server, name, path string) []string {
	cfg := box.Config(name)
	return []string{"BOT_EXCHANGE=" + name, "BOT_URL=" + cfg.BaseURL, "BOT_FILE=" + path,
		"BOT_AHEAD=" + time.Until(box.Now()).String(),
		"BOT_KEY=" + cfg.Credentials.Key, "BOT_SECRET=" + cfg.Credentials.Secret, "BOT_PASSPHRASE=" + cfg.Credentials.Passphrase}
}

func openBot() (*tracker.Tracker, error) {
	// Its clock moves on with the sandbox's, as it would while the bot was down.
	ahead, err := time.ParseDuration(os.Getenv("BOT_AHEAD"))
	if err != nil {
		return nil, err
	}
	c, err := bourse.Open(os.Getenv("BOT_EXCHANGE"), exchange.Config{
		Now:         func() time.Time { return time.Now().Add(ahead) },
		Credentials: auth.FromEnv("BOT"), BaseURL: os.Getenv("BOT_URL"), Limiter: exchange.NoLimit, Settle: 200 * time.Millisecond,
	})
	if err != nil {
		return nil, err
	}
	store, err := tracker.File(os.Getenv("BOT_FILE"))
	if err != nil {
		return nil, err
	}
	for try := 1; ; try++ {
		book, err := tracker.Open(context.Background(), c, store, tracker.Options{Symbols: []string{symbol}})
		if err == nil || try == 10 {
			return book, err
		}
	}
}

// runBot quotes, and places and cancels by key, until it is killed. It remembers nothing but what its tracker does.
func runBot() error {
	ctx := context.Background()
	life, _ := strconv.Atoi(os.Getenv("BOT_LIFE"))
	book, err := openBot()
	if err != nil {
		return err
	}

	// Each life goes over some of the keys of those before it.
	go func() {
		for ; ; time.Sleep(10 * time.Millisecond) {
			n := max(3*life-rand.IntN(12), 0)
			_, _ = book.Place(ctx, fmt.Sprint(n), bid("0.001", fmt.Sprint(keyFloor+n)))
			_, _ = book.Cancel(ctx, fmt.Sprint(n-rand.IntN(6)))
		}
	}()

	var mu sync.Mutex
	var seen uint64
	traded := map[string]decimal.Decimal{}
	failed := make(chan error, 1)
	go func() {
		for f, err := range book.Fills(ctx, 0) {
			if err != nil || f.Seq != seen+1 {
				failed <- errors.Join(err, fmt.Errorf("fill %d follows %d", f.Seq, seen))
				return
			}
			name, _ := levelOf(f.Price)
			mu.Lock()
			seen, traded[name] = f.Seq, traded[name].Add(f.Amount)
			mu.Unlock()
		}
	}()

	for ; len(failed) == 0; time.Sleep(5 * time.Millisecond) {
		want := quotes{}
		mu.Lock()
		counted := seen
		for i := range levels {
			r, floor := bid("0.001", "0"), bidFloor+100*(i/2)
			if i%2 == 1 {
				r, floor = ask("0.001", "0"), askFloor+100*(i/2)
			}
			name := fmt.Sprint(floor)
			r.Price = decimal.NewFromInt(int64(floor + rand.IntN(5)/4*rand.IntN(100)))
			r.Amount = decimal.Min(r.Amount, allowance(life).Sub(traded[name]))
			if r.Amount.Sign() > 0 && rand.IntN(20) > 0 {
				want[name] = r
			}
		}
		mu.Unlock()
		_ = book.Quote(ctx, symbol, counted, want)
	}
	return <-failed
}

func openFile(t *testing.T, box *sandbox.Server, name, path string) *tracker.Tracker {
	cfg := box.Config(name)
	cfg.Limiter = exchange.NoLimit
	c, err := bourse.Open(name, cfg)
	require.NoError(t, err)
	store, err := tracker.File(path)
	require.NoError(t, err)
	book, err := tracker.Open(t.Context(), c, store, tracker.Options{Symbols: []string{symbol}})
	require.NoError(t, err)
	return book
}

// trial is the bot of one exchange, and what is done to it.
type trial struct {
	t          *testing.T
	name, path string
	box        *sandbox.Server
	venue      *sandbox.Exchange
}

func TestABotThatIsKilledAtRandom(t *testing.T) {
	for _, name := range live(t) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			box, err := sandbox.Start(sandbox.Options{})
			require.NoError(t, err)
			defer box.Close()
			tr := &trial{t: t, name: name, path: filepath.Join(t.TempDir(), "tracker.db"), box: box, venue: box.Exchange(name)}
			require.NoError(t, tr.venue.SetBalance("USDT", dec("1000000")))
			require.NoError(t, tr.venue.SetBalance("BTC", dec("100")))
			before := holdings(tr.venue)

			life := 0
			for ; life < *kills || len(tr.venue.Fills()) < 5; life++ {
				require.Less(t, life, *kills+50, "the bot does not get to trade")
				tr.liveAndKill(life)
				tr.checkLedger(life)
				// Most restarts are at once, and meet the doubts of the life before.
				if life%3 == 2 {
					require.NoError(t, tr.settle().Close())
				}
			}

			book := tr.settle()
			defer book.Close()
			tr.checkLedger(life)
			requireNet(t, book, tr.venue, before)
			tr.checkBook(book)
			t.Logf("%d kills, %d orders, %d fills, %d of %d requests spoiled, %d faults on sockets", life, len(placed(tr.venue)),
				len(tr.venue.Fills()), tr.venue.Requests().Spoiled, tr.venue.Requests().Total, tr.venue.Sockets().Spoiled)
		})
	}
}

// liveAndKill runs the bot while others trade with it, and kills it about a request that is chosen at random.
func (tr *trial) liveAndKill(life int) {
	t := tr.t
	tr.venue.Chaos(rand.Uint64(), 0.1)
	require.NoError(t, tr.venue.Inject(sandbox.Fault{Kind: sandbox.LagLookups, On: sandbox.Placements, Times: 2, Delay: 2 * time.Second}))
	if life%2 == 1 {
		kinds := []sandbox.FaultKind{sandbox.DropFrame, sandbox.RepeatFrame, sandbox.ReorderFrames, sandbox.CutLink}
		require.NoError(t, tr.venue.Inject(sandbox.Fault{Kind: kinds[rand.IntN(len(kinds))], Times: 2}))
	}
	var out bytes.Buffer
	bot := child(t, "bot", append(botEnv(tr.box, tr.name, tr.path), fmt.Sprint("BOT_LIFE=", life))...)
	bot.Stdout, bot.Stderr = &out, &out
	require.NoError(t, bot.Start())
	ended := make(chan error, 1)
	go func() { ended <- bot.Wait() }()

	fatal, nextFill := tr.venue.Requests().Total+1+rand.IntN(250), 0
	for began := time.Now(); len(ended) == 0 && time.Since(began) < 20*time.Second; {
		requests := tr.venue.Requests().Total
		if requests >= fatal {
			break
		}
		if requests >= nextFill {
			tr.fillOne()
			nextFill = requests + 15
		}
		time.Sleep(time.Duration(rand.IntN(2000)) * time.Microsecond)
	}
	_ = bot.Process.Kill()
	require.Error(t, <-ended)
	require.Empty(t, out.String(), "the bot has failed by itself")
	tr.fillOne()
}

func (tr *trial) fillOne() {
	open := slices.DeleteFunc(placed(tr.venue), func(o exchange.Order) bool { return o.Status.Final() })
	if len(open) > 0 {
		// The order may have ended meanwhile. Zero is all that is left.
		_ = tr.venue.Fill(open[rand.IntN(len(open))].ID, decimal.New(int64(rand.IntN(2)*4), -4))
	}
}

// settle lets every request land and every proof fall due, and opens the bot's file as its operator would.
func (tr *trial) settle() *tracker.Tracker {
	tr.venue.Heal()
	tr.box.Advance(6 * time.Minute)
	book := openFile(tr.t, tr.box, tr.name, tr.path)
	for _, e := range book.Live() {
		if e.InDoubt {
			assert.NotContains(tr.t, having(tr.t, exchange.FeatureNotPlaced), tr.name, "%+v", e)
			require.NoError(tr.t, book.Abandon(tr.t.Context(), e.Key))
		}
	}
	return book
}

// checkLedger goes by the exchange alone.
func (tr *trial) checkLedger(life int) {
	last, traded := map[string]exchange.Order{}, map[string]decimal.Decimal{}
	for _, o := range placed(tr.venue) {
		name, isLevel := levelOf(o.Price)
		if !isLevel {
			name = o.Price.String()
		}
		previous, repeated := last[name]
		last[name], traded[name] = o, traded[name].Add(o.Filled)
		if repeated && !isLevel {
			require.Failf(tr.t, "a key has two orders", "%+v\n%+v", previous, o)
		}
		if repeated && (!previous.Status.Final() || previous.Updated.After(o.Created)) {
			require.Failf(tr.t, "a name had two live orders", "%+v\n%+v", previous, o)
		}
		exposed := traded[name]
		if !o.Status.Final() {
			exposed = exposed.Add(o.Amount.Sub(o.Filled))
		}
		if exposed.GreaterThan(allowance(life)) {
			require.Failf(tr.t, "a name was refilled behind the bot's back", "%s has traded %s of %s: %+v", name, traded[name], allowance(life), o)
		}
	}
}

// checkBook holds the tracker against the exchange.
func (tr *trial) checkBook(book *tracker.Tracker) {
	t := tr.t
	ledger := tr.venue.Fills()
	_, seq := book.Net()
	require.EqualValues(t, len(ledger), seq)
	for f, err := range book.Fills(t.Context(), 0) {
		require.NoError(t, err)
		name, isLevel := levelOf(f.Price)
		if isLevel {
			assert.Equal(t, name, f.Name)
		} else {
			assert.Equal(t, fmt.Sprint(f.Price.IntPart()-keyFloor), f.Key)
		}
		if f.Seq == seq {
			break
		}
	}

	// Cancelling what the tracker calls live must leave nothing open.
	for _, e := range book.Live() {
		require.NoError(t, second(book.Cancel(t.Context(), e.Key)))
	}
	for _, o := range placed(tr.venue) {
		assert.True(t, o.Status.Final(), "the tracker has lost %+v", o)
	}
}
