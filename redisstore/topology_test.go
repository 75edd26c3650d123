//go:build integration

package redisstore_test

import (
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/redisstore"
	"github.com/bourse/bourse/sandbox"
	"github.com/bourse/bourse/tracker"
)

// startCluster gives three masters, each with a third of the slots.
func startCluster(t *testing.T) (masters []*server) {
	const slots = 16384
	var firstBus string
	for i := range 3 {
		bus := freePort(t)
		s := startRedis(t, "--cluster-enabled", "yes", "--cluster-port", bus, "--cluster-announce-ip", "127.0.0.1")
		masters = append(masters, s)
		require.NoError(t, s.client().ClusterAddSlotsRange(t.Context(), i*slots/3, (i+1)*slots/3-1).Err())
		require.NoError(t, s.client().Do(t.Context(), "CLUSTER", "SET-CONFIG-EPOCH", i+1).Err())
		if i == 0 {
			firstBus = bus
			continue
		}
		require.NoError(t, s.client().Do(t.Context(), "CLUSTER", "MEET", "127.0.0.1", masters[0].port, firstBus).Err())
	}
	for _, s := range masters {
		node := s.client()
		require.Eventually(t, func() bool {
			info := node.ClusterInfo(t.Context()).Val()
			return strings.Contains(info, "cluster_state:ok") && strings.Contains(info, "cluster_size:3")
		}, patience, 5*tick)
	}
	return masters
}

func TestAllThreeWorkOnAClusterOfThreeMasters(t *testing.T) {
	t.Parallel()
	masters, ctx := startCluster(t), t.Context()
	connect := func(seed int) *redis.ClusterClient {
		client := redis.NewClusterClient(&redis.ClusterOptions{Addrs: []string{masters[seed].addr}})
		t.Cleanup(func() { _ = client.Close() })
		return client
	}

	costs := slices.Concat(cost("a", 5, 10, time.Hour), cost("{b}", 5, 10, time.Hour))
	require.NoError(t, strict(t, connect(0)).Wait(ctx, costs))
	require.NoError(t, strict(t, connect(1)).Used(ctx, costs))
	require.NoError(t, strict(t, connect(1)).Pause(ctx, "ban", time.Hour))
	retryAfter(t, strict(t, connect(2)).Wait(ctx, costs))
	assert.Greater(t, banLeft(t, connect(2)), 59*time.Minute)
	startCrowd(t, 25, 20, time.Second, strict(t, connect(0)), strict(t, connect(1))).requireJointLimit(t, 20, time.Second)

	_, err := newReplica(t, connect(0), 0).Finish(httptest.NewRecorder(), begin(t, newReplica(t, connect(1), 0)))
	assert.NoError(t, err)

	// The names are hashed to slots of all three masters.
	box := startSandbox(t, sandbox.Options{})
	names := []string{"a", "b", "c", "d", "e", "f"}
	for n, name := range names {
		for seed := range 2 {
			book := openTracker(t, box, newTrackerStore(t, connect(seed), redisstore.TrackerOptions{Name: name}))
			require.NoError(t, placeKey(ctx, book, n))
			require.NoError(t, book.Close())
		}
	}
	assert.Len(t, box.Exchange(venue).Orders(), len(names))
	for _, s := range masters {
		assert.NotEmpty(t, s.client().Keys(ctx, "*{tracker:*").Val())
	}

	// A write waits on the master that has its slot, which here has no replica.
	store := newTrackerStore(t, connect(0), redisstore.TrackerOptions{Replicas: 1})
	require.NoError(t, second(store.Lock(ctx)))
	assert.ErrorContains(t, store.Write(ctx, rows{"k": {1}}), "0 of 1 replicas")
}

// watched is a master and two replicas, under three sentinels.
type watched struct {
	t         *testing.T
	servers   []*server
	sentinels []string
}

func startSentinels(t *testing.T) *watched {
	master := startRedis(t)
	w := &watched{t: t, servers: []*server{master}}
	for range 2 {
		w.servers = append(w.servers, startRedis(t, "--replicaof", "127.0.0.1", master.port))
	}
	client := master.client()
	require.Eventually(t, func() bool {
		return strings.Count(client.Info(t.Context(), "replication").Val(), "state=online") == 2
	}, patience, 5*tick)

	settings := fmt.Sprintf("sentinel monitor main 127.0.0.1 %s 2\nsentinel down-after-milliseconds main 2000\n"+
		"sentinel failover-timeout main 4000\n", master.port)
	for range 3 {
		file := filepath.Join(t.TempDir(), "sentinel.conf")
		require.NoError(t, os.WriteFile(file, []byte(settings), 0o600))
		w.sentinels = append(w.sentinels, startServer(t, file, "--sentinel").addr)
	}
	for _, addr := range w.sentinels {
		require.Eventually(t, func() bool {
			view := w.view(addr)
			return view["num-slaves"] == "2" && view["num-other-sentinels"] == "2"
		}, patience, 10*tick)
	}
	return w
}

// view is what a sentinel knows of the master.
func (w *watched) view(sentinel string) map[string]string {
	client := redis.NewSentinelClient(&redis.Options{Addr: sentinel})
	defer client.Close()
	return client.Master(w.t.Context(), "main").Val()
}

func (w *watched) master() *server {
	port := w.view(w.sentinels[0])["port"]
	i := slices.IndexFunc(w.servers, func(s *server) bool { return s.port == port })
	require.GreaterOrEqual(w.t, i, 0)
	return w.servers[i]
}

func (w *watched) client() *redis.Client {
	client := redis.NewFailoverClient(&redis.FailoverOptions{MasterName: "main", SentinelAddrs: slices.Clone(w.sentinels)})
	w.t.Cleanup(func() { _ = client.Close() })
	return client
}

func TestTheLimiterAndATrackerComeThroughASentinelFailover(t *testing.T) {
	t.Parallel()
	const limit, placers = 20, 4
	w, box, ctx, log := startSentinels(t), startSandbox(t, sandbox.Options{}), t.Context(), new(logBuffer)
	ledger := box.Exchange(venue)
	a := newLimiter(t, w.client(), redisstore.LimiterOptions{Logger: log.logger()})
	crowd := startCrowd(t, 25, limit, time.Second, a, newLimiter(t, w.client(), redisstore.LimiterOptions{}))
	opts := redisstore.TrackerOptions{Replicas: 1}
	book := openTracker(t, box, newTrackerStore(t, w.client(), opts))

	// Each key is tried until it has its order.
	var keys atomic.Int64
	var enough atomic.Bool
	var wg sync.WaitGroup
	for range placers {
		wg.Go(func() {
			for !enough.Load() && ctx.Err() == nil {
				n := int(keys.Add(1)) - 1
				for err := placeKey(ctx, book, n); err != nil && ctx.Err() == nil; err = placeKey(ctx, book, n) {
					if !assert.NotErrorIs(t, err, tracker.ErrLeaseLost) {
						return
					}
					time.Sleep(10 * tick)
				}
				time.Sleep(5 * tick)
			}
		})
	}
	t.Cleanup(wg.Wait)
	require.Eventually(t, func() bool { return len(ledger.Orders()) > 20 }, patience, tick)

	old := w.master()
	old.stop()
	before := len(ledger.Orders())
	require.NoError(t, a.Pause(ctx, "ban", time.Hour))
	crowd.next(t, limit) // Calls go on with no master.
	require.Eventually(t, func() bool {
		return len(ledger.Orders()) > before+20 && log.count("Redis is back") > 0
	}, 3*patience, 5*tick)
	enough.Store(true)
	wg.Wait()
	require.Eventually(t, func() bool { return w.master() != old }, patience, 5*tick)

	promoted := w.master().client()
	require.Eventually(t, func() bool { return promoted.Exists(ctx, "bourse:{limit}:v1:pause:ban").Val() == 1 }, patience, tick)
	assert.Greater(t, banLeft(t, w.client()), 59*time.Minute)
	crowd.next(t, 2*limit)
	crowd.requireJointLimit(t, limit, time.Second)

	// The new master has the record of every order, so a successor places none again.
	require.NoError(t, book.Close())
	successor := openTracker(t, box, newTrackerStore(t, w.client(), opts))
	for n := range int(keys.Load()) {
		require.NoError(t, placeKey(ctx, successor, n))
	}
	assert.Len(t, ledger.Orders(), int(keys.Load()))
}
