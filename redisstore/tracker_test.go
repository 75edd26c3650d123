//go:build integration

package redisstore_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/redisstore"
	"github.com/bourse/bourse/sandbox"
	"github.com/bourse/bourse/tracker"
)

const (
	symbol   = "BTC/USDT"
	venue    = "okx"
	leaseKey = "bourse:{tracker:default}:v1:lease"
)

type rows = map[string][]byte

func second[T any](_ T, err error) error { return err }

func newTrackerStore(t *testing.T, client redis.UniversalClient, opts redisstore.TrackerOptions) *redisstore.TrackerStore {
	store, err := redisstore.NewTrackerStore(client, opts)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, store.Close()) })
	return store
}

func startSandbox(t *testing.T, opts sandbox.Options) *sandbox.Server {
	box, err := sandbox.Start(opts)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, box.Close()) })
	return box
}

func openTracker(t *testing.T, box *sandbox.Server, store tracker.Store) *tracker.Tracker {
	cfg := box.Config(venue)
	cfg.Limiter = exchange.NoLimit
	c, err := bourse.Open(venue, cfg)
	require.NoError(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	book, err := tracker.Open(ctx, c, store, tracker.Options{Symbols: []string{symbol}})
	require.NoError(t, err)
	t.Cleanup(func() { _ = book.Close() })
	return book
}

// placeKey places the order of the nth key. Its price tells the ledger whose it is.
func placeKey(ctx context.Context, book *tracker.Tracker, n int) error {
	r := exchange.OrderRequest{Symbol: symbol, Side: exchange.Buy, Amount: decimal.New(1, -4), Price: decimal.New(int64(50_000+n), 0)}
	return second(book.Place(ctx, fmt.Sprint(n), r))
}

func TestOneProcessHoldsTheLeaseAndTheOthersWait(t *testing.T) {
	client, ctx := startRedis(t).client(), t.Context()
	opts := redisstore.TrackerOptions{Lease: time.Hour}
	leader, standby := newTrackerStore(t, client, opts), newTrackerStore(t, client, opts)
	require.NoError(t, second(leader.Lock(ctx)))
	assert.ErrorContains(t, second(leader.Lock(ctx)), "in use")
	require.NoError(t, leader.Write(ctx, rows{"a": {1}, "b": {0, 0xff}, "c": {3}, "d": {4}, "e": {5}}))
	require.NoError(t, leader.Write(ctx, rows{"c": nil}))

	brief, cancel := context.WithTimeout(ctx, 300*time.Millisecond)
	defer cancel()
	assert.ErrorIs(t, second(standby.Lock(brief)), context.DeadlineExceeded)
	require.NoError(t, second(newTrackerStore(t, client, redisstore.TrackerOptions{Name: "another"}).Lock(ctx)))

	require.NoError(t, leader.Close())
	require.NoError(t, second(standby.Lock(ctx)), "Close hands the lease on")
	got, err := standby.Read(ctx, "b", "e", 2)
	require.NoError(t, err)
	assert.Equal(t, rows{"b": {0, 0xff}, "d": {4}}, got)
}

func TestALeaseIsRenewedAndStaysItsHoldersUntilItIsTaken(t *testing.T) {
	client, ctx := startRedis(t).client(), t.Context()
	runsOut := func() string { return client.HGet(ctx, leaseKey, "until").Val() }
	brief := newTrackerStore(t, client, redisstore.TrackerOptions{Lease: 100 * time.Millisecond})
	require.NoError(t, second(brief.Lock(ctx)))
	first := runsOut()
	require.Eventually(t, func() bool { return runsOut() > first }, patience, tick)
	require.NoError(t, brief.Close())

	opts := redisstore.TrackerOptions{Lease: time.Hour}
	old, successor := newTrackerStore(t, client, opts), newTrackerStore(t, client, opts)
	lost, err := old.Lock(ctx)
	require.NoError(t, err)
	require.NoError(t, client.HSet(ctx, leaseKey, "until", 0).Err())
	require.NoError(t, old.Write(ctx, rows{"k": []byte("in time")}))

	require.NoError(t, client.HSet(ctx, leaseKey, "until", 0).Err())
	require.NoError(t, second(successor.Lock(ctx)))
	assert.ErrorContains(t, old.Write(ctx, rows{"k": []byte("too late")}), "lease is lost")
	select {
	case <-lost:
	default:
		assert.Fail(t, "lost is still open")
	}
	require.NoError(t, old.Close())
	assert.NotEqual(t, "0", runsOut(), "the old holder cannot give up its successor's lease")
	got, err := successor.Read(ctx, "k", "k", 1)
	require.NoError(t, err)
	assert.Equal(t, rows{"k": []byte("in time")}, got)
}

// recorder keeps the last command that a client sent.
type recorder struct {
	deadRedis
	last []any
}

func (r *recorder) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error {
		r.last = cmd.Args()
		return next(ctx, cmd)
	}
}

func TestAWriteThatComesAfterALaterOneChangesNothing(t *testing.T) {
	client, ctx, sent := startRedis(t).client(), t.Context(), new(recorder)
	client.AddHook(sent)
	store := newTrackerStore(t, client, redisstore.TrackerOptions{Lease: time.Hour})
	require.NoError(t, second(store.Lock(ctx)))
	require.NoError(t, store.Write(ctx, rows{"k": []byte("earlier")}))
	earlier := sent.last
	require.NoError(t, store.Write(ctx, rows{"k": []byte("later")}))
	require.NoError(t, client.Do(ctx, earlier...).Err())
	got, err := store.Read(ctx, "k", "k", 1)
	require.NoError(t, err)
	assert.Equal(t, rows{"k": []byte("later")}, got)
}

func TestNoOrderLeavesWhenRedisCannotBeTrusted(t *testing.T) {
	const keys = "bourse:{tracker:default}:v1:"
	for name, story := range map[string]struct {
		commands [][]any
		restart  bool
		message  string
	}{
		"it is flushed":                {commands: [][]any{{"FLUSHALL"}}, message: "lost its lease"},
		"it restarts from an old save": {restart: true, message: "lost its lease"},
		"its rows are evicted":         {commands: [][]any{{"DEL", keys + "rows", keys + "order"}}, message: "damaged"},
		"it is out of memory":          {commands: [][]any{{"CONFIG", "SET", "maxmemory", "1"}}, message: "OOM"},
	} {
		t.Run(name, func(t *testing.T) {
			s, box, ctx := startRedis(t), startSandbox(t, sandbox.Options{}), t.Context()
			book := openTracker(t, box, newTrackerStore(t, s.client(), redisstore.TrackerOptions{}))
			require.NoError(t, s.client().Save(ctx).Err())
			require.NoError(t, placeKey(ctx, book, 0))
			for _, command := range story.commands {
				require.NoError(t, s.client().Do(ctx, command...).Err())
			}
			if story.restart {
				s.stop()
				s.start()
			}
			require.EventuallyWithT(t, func(c *assert.CollectT) {
				assert.ErrorContains(c, placeKey(ctx, book, 1), story.message)
			}, patience, tick)
			assert.Len(t, box.Exchange(venue).Orders(), 1)
		})
	}
}

func TestAWriteThatNoReplicaHasIsRefused(t *testing.T) {
	t.Parallel()
	store := newTrackerStore(t, startRedis(t).client(), redisstore.TrackerOptions{Replicas: 1})
	require.NoError(t, second(store.Lock(t.Context())))
	assert.ErrorContains(t, store.Write(t.Context(), rows{"k": {1}}), "0 of 1 replicas")
}

func TestVersion1TrackerKeysStillOpen(t *testing.T) {
	s, began := startRedis(t), time.Now()
	s.load("tracker-v1.json")
	written := time.Date(2026, time.June, 1, 10, 20, 1, 0, time.UTC)
	box := startSandbox(t, sandbox.Options{Now: func() time.Time { return written.Add(time.Since(began) / 10) }})
	book := openTracker(t, box, newTrackerStore(t, s.client(), redisstore.TrackerOptions{}))

	change, seq := book.Net()
	assert.Equal(t, "map[BTC:0.00599 USDT:-220.28] 2", fmt.Sprint(change, seq))
	assert.Len(t, book.Live(), 3)
	ended, err := book.Entry(t.Context(), "filled/ünï")
	require.NoError(t, err)
	assert.Equal(t, exchange.Filled, ended.Order.Status)
}
