//go:build integration

package redisstore_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/redisstore"
)

// A request arrives some time after its draw. The tenth that is held back equals the requests that can be on their way,
// so however slow the machine, no window of arrivals may hold more than the limit.
const (
	processes   = 3
	workers     = 2
	sharedLimit = 10 * processes * workers
	sharedPer   = 500 * time.Millisecond
	ban         = time.Hour
)

// roles are what the test binary can be as a child process, by the variable that has Redis's address and a provider's.
var roles = map[string]func(redisAddr, provider string) error{"BOURSE_TEST_BOT": runBot}

func TestMain(m *testing.M) {
	for variable, play := range roles {
		redisAddr, provider, isChild := strings.Cut(os.Getenv(variable), " ")
		if !isChild {
			continue
		}
		if err := play(redisAddr, provider); err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
		return
	}
	os.Exit(m.Run())
}

// runBot calls the provider as fast as its limiter lets it, until it learns of a ban.
func runBot(redisAddr, provider string) error {
	client := redis.NewClient(&redis.Options{Addr: redisAddr})
	defer client.Close()
	limiter, err := redisstore.NewLimiter(client, redisstore.LimiterOptions{FailClosed: true, Timeout: patience})
	if err != nil {
		return err
	}
	call := func(path string) (int, error) {
		resp, err := http.Post(provider+path+"?pid="+strconv.Itoa(os.Getpid()), "", nil)
		if err != nil {
			return 0, err
		}
		return resp.StatusCode, resp.Body.Close()
	}
	work := func() error {
		ctx, costs := context.Background(), append(cost("weight", 1, sharedLimit, sharedPer), exchange.Cost{Bucket: "ban"})
		for {
			err := limiter.Wait(ctx, costs)
			if e, ok := errors.AsType[*exchange.Error](err); ok && e.RetryAfter > ban/2 {
				return nil
			}
			status := 0
			if err == nil {
				status, err = call("/call")
			}
			if status == http.StatusTooManyRequests {
				if err = limiter.Pause(ctx, "ban", ban); err == nil {
					_, err = call("/paused")
				}
			}
			if err != nil {
				return err
			}
		}
	}
	var group errgroup.Group
	for range workers {
		group.Go(work)
	}
	return group.Wait()
}

func TestThreeProcessesShareOneLimitAndOneBan(t *testing.T) {
	var (
		mu       sync.Mutex
		arrivals []time.Time
		byPID    = map[string]int{}
		banned   bool
		pausedAt int // arrivals before the ban was known to be in Redis
	)
	provider := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		if r.URL.Path == "/paused" {
			pausedAt = len(arrivals)
			return
		}
		arrivals = append(arrivals, time.Now())
		byPID[r.FormValue("pid")]++
		if !banned && len(arrivals) >= 5*sharedLimit && len(byPID) == processes {
			banned = true // only this one request is told
			w.WriteHeader(http.StatusTooManyRequests)
		}
	}))
	defer provider.Close()

	ctx, cancel := context.WithTimeout(t.Context(), 2*patience)
	defer cancel()
	self, err := os.Executable()
	require.NoError(t, err)
	redisAddr := startRedis(t).addr
	var wg sync.WaitGroup
	for range processes {
		bot := exec.CommandContext(ctx, self)
		bot.Env = append(os.Environ(), "BOURSE_TEST_BOT="+redisAddr+" "+provider.URL)
		wg.Go(func() {
			output, err := bot.CombinedOutput()
			assert.NoError(t, err, "a bot ends well only by hearing of the ban: %s", output)
		})
	}
	wg.Wait()

	mu.Lock()
	defer mu.Unlock()
	busiest, first := 0, 0
	for last, at := range arrivals {
		for at.Sub(arrivals[first]) > sharedPer {
			first++
		}
		busiest = max(busiest, last-first+1)
	}
	t.Logf("%d arrivals %v; the busiest %v held %d of %d", len(arrivals), byPID, sharedPer, busiest, sharedLimit)
	require.True(t, banned)
	assert.LessOrEqual(t, busiest, sharedLimit)
	assert.Less(t, len(arrivals)-pausedAt, processes*workers, "after the ban, only what was on its way arrives")
}
