package budget

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/internal/urgent"
)

// memoryStore is a Store that runs under a fake clock, so that timings are exact. redisstore tests the real one.
type memoryStore struct {
	distance time.Duration // each way
	epoch    time.Time

	mu      sync.Mutex
	down    bool
	rounds  int
	ledgers map[string]*ledger
	pauses  map[string]time.Duration
}

func newMemoryStore(distance time.Duration) *memoryStore {
	return &memoryStore{distance: distance, epoch: time.Now(), ledgers: map[string]*ledger{}, pauses: map[string]time.Duration{}}
}

func (s *memoryStore) setDown(down bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.down = down
}

func (s *memoryStore) roundsRun() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.rounds
}

func (s *memoryStore) Run(round Round) (Answer, error) {
	time.Sleep(s.distance)
	defer time.Sleep(s.distance)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.rounds++
	if s.down {
		return Answer{}, errors.New("down")
	}
	now := time.Since(s.epoch)
	var ledgers []*ledger
	for _, update := range round.Buckets {
		if s.ledgers[update.Name] == nil {
			s.ledgers[update.Name] = new(ledger)
		}
		l := s.ledgers[update.Name]
		l.expire(now)
		for _, r := range update.Drawn {
			l.enter(Release{At: now + r.At, Weight: r.Weight})
		}
		l.raise(update.Floor.Weight, update.Floor.Hold, now)
		s.pauses[update.Name] = max(s.pauses[update.Name], now+update.Pause)
		ledgers = append(ledgers, l)
	}

	var answer Answer
	for _, draws := range round.Requests {
		denied := slices.ContainsFunc(draws, func(d Draw) bool {
			return s.pauses[round.Buckets[d.Bucket].Name] > now || (d.Weight > 0 && ledgers[d.Bucket].used+d.Weight > d.Room)
		})
		for _, d := range draws {
			if !denied && d.Weight > 0 {
				ledgers[d.Bucket].draw(d.Weight, d.Hold, now)
			}
		}
		answer.Granted = append(answer.Granted, !denied)
	}
	for i, l := range ledgers {
		standing := Standing{Pause: s.pauses[round.Buckets[i].Name] - now}
		for _, r := range l.releases {
			standing.Releases = append(standing.Releases, Release{At: r.At - now, Weight: r.Weight})
		}
		answer.Buckets = append(answer.Buckets, standing)
	}
	return answer, nil
}

// load keeps callers asking for a budget of limit a second, and gives the times at which they passed once it has ended.
func load(d time.Duration, callers, limit int, limiters ...*Limiter) func() []time.Duration {
	ctx, cancel := context.WithCancel(context.Background())
	time.AfterFunc(d, cancel)
	start := time.Now()
	var mu sync.Mutex
	var passed []time.Duration
	var wg sync.WaitGroup
	for _, l := range limiters {
		for range callers {
			wg.Go(func() {
				for l.Wait(ctx, cost("a", 1, limit, time.Second, urgent.Reading)) == nil {
					mu.Lock()
					passed = append(passed, time.Since(start))
					mu.Unlock()
				}
			})
		}
	}
	return func() []time.Duration {
		wg.Wait()
		time.Sleep(time.Second) // for the last round to end
		return passed
	}
}

func TestADistantStoreLeavesNoBudgetIdle(t *testing.T) {
	for _, distance := range []time.Duration{20 * time.Millisecond, 50 * time.Millisecond} {
		synctest.Test(t, func(t *testing.T) {
			store := newMemoryStore(distance)
			passed := load(20*time.Second, 500, 100, New(Options{Refuse: refuse, Store: store, FailClosed: true}))()
			assert.Greater(t, len(passed), 20*90*95/100)
			assert.Less(t, store.roundsRun(), 200, "waiters share rounds")
		})
	}
}

func TestTheJointLimitHoldsAgainSoonAfterAnOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store := newMemoryStore(time.Millisecond)
		a, b := New(Options{Refuse: refuse, Store: store}), New(Options{Refuse: refuse, Store: store})
		result := load(20*time.Second, 250, 20, a, b)
		time.Sleep(3 * time.Second)
		store.setDown(true)
		time.Sleep(time.Second)
		require.NoError(t, a.Pause(t.Context(), "host", time.Hour))
		time.Sleep(time.Second)
		store.setDown(false)

		passed := result()
		during := slices.DeleteFunc(slices.Clone(passed), func(at time.Duration) bool { return at < 3*time.Second || at > 5*time.Second })
		assert.NotEmpty(t, during, "calls go on in the outage")
		after := slices.DeleteFunc(passed, func(at time.Duration) bool { return at < 8*time.Second })
		require.Greater(t, len(after), 180)
		for i := 18; i < len(after); i++ {
			require.GreaterOrEqual(t, after[i]-after[i-18], time.Second)
		}
		assert.Greater(t, refusalOf(t, b.Wait(t.Context(), []Cost{{Bucket: "host"}})).RetryAfter, 59*time.Minute)
	})
}

func TestWhatWasDrawnInAnOutageCountsOnceAfterIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store := newMemoryStore(time.Millisecond)
		hourly := func() []Cost { return cost("a", 1, 100, time.Hour, urgent.Urgent) }
		l := New(Options{Refuse: refuse, Store: store})
		store.setDown(true)
		for i := range 30 {
			store.setDown(i < 20)
			require.NoError(t, l.Wait(t.Context(), hourly()))
			time.Sleep(300 * time.Millisecond)
		}
		other := New(Options{Refuse: refuse, Store: store})
		passed := 0
		for other.Wait(t.Context(), hourly()) == nil {
			passed++
		}
		assert.Equal(t, 70, passed)
	})
}

func TestABanMetInAnOutageIsSharedWithNoFurtherCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store := newMemoryStore(0)
		store.setDown(true)
		require.NoError(t, New(Options{Refuse: refuse, Store: store}).Pause(t.Context(), "host", time.Minute))
		time.Sleep(5 * time.Second)
		store.setDown(false)
		time.Sleep(3 * time.Second)
		refusalOf(t, New(Options{Refuse: refuse, Store: store}).Wait(t.Context(), []Cost{{Bucket: "host"}}))

		time.Sleep(time.Minute)
		rounds := store.roundsRun()
		time.Sleep(time.Hour)
		assert.Equal(t, rounds, store.roundsRun(), "an idle limiter leaves the store alone")
	})
}
