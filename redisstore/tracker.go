package redisstore

import (
	"cmp"
	"context"
	"crypto/rand"
	_ "embed"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/bourse/bourse/internal/flight"
)

const (
	defaultLease = 10 * time.Second
	minLease     = 100 * time.Millisecond
	// replicaWait is how long a write waits for its replicas. It is under go-redis's default timeout for a read.
	replicaWait = 2 * time.Second
	// releaseWait is how long Close tries to hand the lease on. Otherwise it runs out.
	releaseWait = 2 * time.Second
	// lockTries is how many failures in a row Lock takes, before Redis has answered it once.
	lockTries = 5
)

//go:embed tracker.lua
var trackerLua string

var (
	trackerScript = redis.NewScript(luaNow + trackerLua)
	errNotLocked  = errors.New("redisstore: the tracker's store is not locked")
)

// TrackerOptions configures a [TrackerStore]. The zero value works.
type TrackerOptions struct {
	// Prefix begins every key: "bourse:" by default.
	Prefix string
	// Name tells this store from those of other accounts and programs, and spreads them over a cluster. The replicas of
	// one program have the same. Empty: "default".
	Name string
	// Lease is how long the others wait after the holder's last sign of life: 10 seconds by default. Safety does not
	// rest on it.
	Lease time.Duration
	// Replicas is how many of Redis's own replicas must have a write before its order leaves. Zero: none, so a failover
	// can lose the record of an order that was placed.
	Replicas int
}

// TrackerStore is a tracker.Store on Redis. One process holds its lease, and the others wait in tracker.Open. Every
// write checks the lease in the same atomic step, so a process that has lost it can place nothing.
//
// Redis must keep its data: see the manual for the settings.
type TrackerStore struct {
	client   redis.UniversalClient
	keys     []string // the lease, a hash of the rows, and a sorted set of their keys
	length   time.Duration
	replicas int

	locked atomic.Bool // from the start of Lock to Close
	held   atomic.Pointer[lease]
}

// lease is one holding of the store.
type lease struct {
	token string
	// writes counts those that were sent, and acknowledged is the number of the last that succeeded.
	writes, acknowledged atomic.Int64
	lose                 func()

	stopRenewing context.CancelFunc
	renewing     sync.WaitGroup
}

// NewTrackerStore does no I/O. The client stays the caller's to close.
func NewTrackerStore(client redis.UniversalClient, opts TrackerOptions) (*TrackerStore, error) {
	if strings.ContainsAny(opts.Name, "{}") {
		return nil, errors.New("redisstore: leave braces out of the name: it goes into the keys' hash tag")
	}
	space, err := keyspace(client, opts.Prefix, "tracker:"+cmp.Or(opts.Name, "default"))
	switch {
	case err != nil:
		return nil, err
	case opts.Lease != 0 && opts.Lease < minLease:
		return nil, fmt.Errorf("redisstore: the lease is %v, and must be at least %v", opts.Lease, minLease)
	case opts.Replicas < 0:
		return nil, fmt.Errorf("redisstore: Replicas is %d, and must not be negative", opts.Replicas)
	}
	return &TrackerStore{
		client: client, keys: []string{space + "lease", space + "rows", space + "order"},
		length: cmp.Or(opts.Lease, defaultLease), replicas: opts.Replicas,
	}, nil
}

// Lock waits for the lease, and renews it until Close. It fails if Redis cannot be reached at first; once it is
// waiting, it sits out an outage. After Close it can be called again.
//
// lost is closed when another process has taken the lease, or when Redis has lost writes that it had acknowledged.
func (s *TrackerStore) Lock(ctx context.Context) (lost <-chan struct{}, err error) {
	if !s.locked.CompareAndSwap(false, true) {
		return nil, errors.New("redisstore: this TrackerStore is in use: make one for each tracker")
	}
	gone := make(chan struct{})
	l := &lease{token: rand.Text(), lose: sync.OnceFunc(func() { close(gone) })}
	if err := s.acquire(ctx, l); err != nil {
		s.locked.Store(false)
		return nil, err
	}
	var life context.Context
	life, l.stopRenewing = context.WithCancel(context.Background())
	l.renewing.Go(func() { s.renew(life, l, gone) })
	s.held.Store(l)
	return gone, nil
}

func (s *TrackerStore) acquire(ctx context.Context, l *lease) error {
	answered := false
	for try := 1; ; try++ {
		taken, err := s.run(ctx, l, "lock")
		if taken == int64(1) {
			return nil
		}
		answered = answered || err == nil
		if !answered && try == lockTries {
			return err
		}
		if err := flight.Sleep(ctx, min(s.length/10, 250*time.Millisecond)); err != nil {
			return fmt.Errorf("redisstore: waiting for the tracker's lease: %w", err)
		}
	}
}

// renew goes on through failures. While Redis is out of reach nothing can be written, so nothing is at risk.
func (s *TrackerStore) renew(ctx context.Context, l *lease, gone <-chan struct{}) {
	for {
		select {
		case <-time.After(s.length / 4):
		case <-gone:
			return
		case <-ctx.Done():
			return
		}
		limited, cancel := context.WithTimeout(ctx, s.length)
		_, _ = s.run(limited, l, "renew")
		cancel()
	}
}

// Read gives the rows whose keys are from first to last, both included. Of more than limit, it gives the lowest.
func (s *TrackerStore) Read(ctx context.Context, first, last string, limit int) (map[string][]byte, error) {
	l := s.held.Load()
	if l == nil {
		return nil, errNotLocked
	}
	reply, err := s.run(ctx, l, "read", first, last, max(limit, 0))
	if err != nil {
		return nil, err
	}
	list, _ := reply.([]any)
	rows := make(map[string][]byte, len(list)/2)
	for pair := range slices.Chunk(list, 2) {
		key, _ := pair[0].(string)
		value, ok := pair[len(pair)-1].(string)
		if !ok || len(pair) < 2 {
			return nil, fmt.Errorf("redisstore: the tracker's store is damaged: the row %.80q has no value", key)
		}
		rows[key] = []byte(value)
	}
	return rows, nil
}

// Write puts the rows, and deletes those with no value, in one atomic step that also checks the lease.
func (s *TrackerStore) Write(ctx context.Context, rows map[string][]byte) error {
	l := s.held.Load()
	if l == nil {
		return errNotLocked
	}
	number := l.writes.Add(1)
	args := append(make([]any, 0, 1+2*len(rows)), number)
	for key, value := range rows {
		args = append(args, key, value)
	}
	var err error
	if s.replicas == 0 {
		_, err = s.run(ctx, l, "write", args...)
	} else {
		_, err = within(ctx, func() (any, error) { return nil, s.writeAndWait(ctx, s.arguments(l, "write", args)) })
		err = l.judge(err)
	}
	if err == nil {
		l.acknowledged.Store(number)
	}
	return err
}

// writeAndWait needs one connection to the master for both commands, and Watch gives that with every kind of client.
func (s *TrackerStore) writeAndWait(ctx context.Context, args []any) error {
	return s.client.Watch(ctx, func(tx *redis.Tx) error {
		if err := trackerScript.Run(ctx, tx, s.keys, args...).Err(); err != nil {
			return err
		}
		copies, err := tx.Wait(ctx, s.replicas, replicaWait).Result()
		if err == nil && copies < int64(s.replicas) {
			return fmt.Errorf("%d of %d replicas took the write within %v", copies, s.replicas, replicaWait)
		}
		return err
	}, s.keys[0])
}

// Close gives the lease up, so that the next process need not wait for it to run out. It leaves the client open.
func (s *TrackerStore) Close() error {
	l := s.held.Swap(nil)
	if l == nil {
		return nil
	}
	defer s.locked.Store(false)
	l.stopRenewing()
	l.renewing.Wait()
	ctx, cancel := context.WithTimeout(context.Background(), releaseWait)
	defer cancel()
	_, _ = s.run(ctx, l, "release") // A lease that cannot be given up runs out, which loses nothing.
	return nil
}

// run carries out one step of tracker.lua.
func (s *TrackerStore) run(ctx context.Context, l *lease, step string, args ...any) (any, error) {
	args = s.arguments(l, step, args)
	reply, err := within(ctx, func() (any, error) { return trackerScript.Run(ctx, s.client, s.keys, args...).Result() })
	return reply, l.judge(err)
}

func (s *TrackerStore) arguments(l *lease, step string, rest []any) []any {
	return append([]any{step, l.token, toMillis(s.length), l.acknowledged.Load()}, rest...)
}

// judge puts a step's error into words, and ends the lease if it says so.
func (l *lease) judge(err error) error {
	if err == nil {
		return nil
	}
	if reason, ok := strings.CutPrefix(err.Error(), "LOST "); ok {
		l.lose()
		return errors.New("redisstore: the tracker's lease is lost: " + reason)
	}
	if reason, ok := strings.CutPrefix(err.Error(), "DAMAGED "); ok {
		return errors.New("redisstore: the tracker's store is damaged: " + reason)
	}
	return fmt.Errorf("redisstore: cannot use Redis: %w", err)
}
