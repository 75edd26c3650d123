//go:build integration

package redisstore_test

import (
	"context"
	"io"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/redisstore"
)

// crowd is callers who draw on one budget as fast as they are let, until the test ends.
type crowd struct {
	mu     sync.Mutex
	passed []time.Time
}

func startCrowd(t *testing.T, callers, limit int, per time.Duration, limiters ...*redisstore.Limiter) *crowd {
	c := new(crowd)
	var wg sync.WaitGroup
	t.Cleanup(wg.Wait)
	for _, limiter := range limiters {
		for range callers {
			wg.Go(func() {
				for {
					err := limiter.Wait(t.Context(), urgent(cost("weight", 1, limit, per)))
					if err != nil {
						assert.ErrorIs(t, err, context.Canceled)
						return
					}
					c.mu.Lock()
					c.passed = append(c.passed, time.Now())
					c.mu.Unlock()
				}
			})
		}
	}
	return c
}

// next waits for n more callers to pass, and gives the times at which they did.
func (c *crowd) next(t *testing.T, n int) (times []time.Time) {
	c.mu.Lock()
	first := len(c.passed)
	c.mu.Unlock()
	require.Eventually(t, func() bool {
		c.mu.Lock()
		defer c.mu.Unlock()
		times = slices.Clone(c.passed[first:])
		return len(times) >= n
	}, patience, 5*tick)
	return times[:n]
}

// requireJointLimit demands that the crowd takes three periods over four times the limit. Two processes that each kept
// the limit by themselves would take two at most. The half period between is for a caller that notes its time late.
func (c *crowd) requireJointLimit(t *testing.T, limit int, per time.Duration) {
	times := c.next(t, 4*limit)
	require.Greater(t, times[len(times)-1].Sub(times[0]), 5*per/2)
}

func banLeft(t *testing.T, client redis.UniversalClient) time.Duration {
	return retryAfter(t, strict(t, client).Wait(t.Context(), []exchange.Cost{{Bucket: "ban"}}))
}

func TestTheJointLimitAndABanAreBackSoonAfterRedisIs(t *testing.T) {
	const limit, recovery = 20, 5 * time.Second
	for name, mishap := range map[string]func(*testing.T, *server, *crowd, *redisstore.Limiter){
		"down for two seconds": func(t *testing.T, s *server, c *crowd, limiter *redisstore.Limiter) {
			s.stop()
			down := time.After(2 * time.Second)
			c.next(t, limit)
			require.NoError(t, limiter.Pause(t.Context(), "ban", time.Hour))
			<-down
			s.start()
		},
		"flushed": func(t *testing.T, s *server, _ *crowd, limiter *redisstore.Limiter) {
			require.NoError(t, limiter.Pause(t.Context(), "ban", time.Hour))
			require.NoError(t, s.client().FlushAll(t.Context()).Err())
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, opts := startRedis(t), redisstore.LimiterOptions{Timeout: patience}
			a, b := newLimiter(t, s.client(), opts), newLimiter(t, s.client(), opts)
			c := startCrowd(t, 250, limit, time.Second, a, b)
			c.next(t, limit)
			mishap(t, s, c, a)
			time.Sleep(recovery) // This is the time that the manual allows.
			assert.Greater(t, banLeft(t, s.client()), 59*time.Minute)
			c.requireJointLimit(t, limit, time.Second)
		})
	}
}

// farFrom gives a client whose every byte takes this long to reach the server, and as long to come back.
func farFrom(t *testing.T, s *server, distance time.Duration) *redis.Client {
	client := redis.NewClient(&redis.Options{Addr: s.addr, Dialer: func(context.Context, string, string) (net.Conn, error) {
		conn, err := net.Dial("tcp", s.addr)
		if err != nil {
			return nil, err
		}
		near, far := net.Pipe()
		go carry(conn, far, distance)
		go carry(far, conn, distance)
		return near, nil
	}})
	t.Cleanup(func() { _ = client.Close() })
	return client
}

func carry(to io.WriteCloser, from io.Reader, distance time.Duration) {
	defer to.Close()
	buffer := make([]byte, 1<<20)
	for {
		n, err := from.Read(buffer)
		if err != nil {
			return
		}
		time.Sleep(distance)
		if _, err := to.Write(buffer[:n]); err != nil {
			return
		}
	}
}

func TestADistantRedisLeavesNoBudgetIdle(t *testing.T) {
	const limit, per, periods = 100, 2 * time.Second, 4
	for _, distance := range []time.Duration{20 * time.Millisecond, 50 * time.Millisecond} {
		t.Run(distance.String(), func(t *testing.T) {
			t.Parallel()
			log := new(logBuffer)
			limiter := newLimiter(t, farFrom(t, startRedis(t), distance), redisstore.LimiterOptions{Logger: log.logger()})
			times := startCrowd(t, 500, limit, per, limiter).next(t, periods*limit+1)
			used := float64(periods*per) / float64(times[periods*limit].Sub(times[0]))
			t.Logf("%.0f%% of the budget was used", 100*used)
			assert.Greater(t, used, 0.9)
			assert.Zero(t, log.count("Redis is down"))
		})
	}
}
