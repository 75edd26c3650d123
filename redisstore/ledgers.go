package redisstore

import (
	"cmp"
	"context"
	_ "embed"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/bourse/bourse/internal/budget"
)

//go:embed round.lua
var roundLua string

var (
	roundScript   = redis.NewScript(luaNow + roundLua)
	errShortReply = errors.New("the script's reply is cut short")
)

// ledgers is the limiter's state in Redis. It is a budget.Store, so its rounds never overlap and it needs no lock.
type ledgers struct {
	client     redis.UniversalClient
	space      string
	timeout    time.Duration
	failClosed bool
	log        *slog.Logger

	// seen is each bucket as Redis last gave it. It goes back with every round that names the bucket, which restores
	// what a restart, a flush or a failover has lost. Many processes can restore one bucket without counting it twice.
	seen    map[string]sighting
	sweepAt int
}

// sighting is a bucket's state, with times in Unix milliseconds on Redis's clock.
type sighting struct {
	pauseEnd int64
	releases []release // soonest first
}

type release struct{ at, weight int64 }

// Run carries out a round, and logs the start and the end of an outage.
func (s *ledgers) Run(round budget.Round) (budget.Answer, error) {
	var answer budget.Answer
	reply, err := s.call(s.encode(round))
	if err == nil {
		answer, err = s.decode(round, reply)
	}
	switch {
	case round.Probe && err == nil:
		s.log.Info("Redis is back: the rate limits are shared again")
	case round.Probe || err == nil:
	case s.failClosed:
		s.log.Error("Redis is down: the rate limiter refuses every request", "error", err)
	default:
		s.log.Warn("Redis is down: this process now keeps the rate limits by itself", "error", err)
	}
	return answer, err
}

// call gives up after the timeout.
func (s *ledgers) call(keys []string, args []any) ([]int64, error) {
	ctx, cancel := context.WithTimeout(context.Background(), s.timeout)
	defer cancel()
	reply, err := within(ctx, func() ([]int64, error) { return roundScript.Run(ctx, s.client, keys, args...).Int64Slice() })
	if err != nil && ctx.Err() != nil {
		return nil, fmt.Errorf("no answer within %v", s.timeout)
	}
	return reply, err
}

// encode writes a round in the order in which round.lua reads it.
func (s *ledgers) encode(round budget.Round) (keys []string, args []any) {
	keys = append(keys, s.space+"probe")
	args = append(args, round.Probe)
	for _, update := range round.Buckets {
		keys = append(keys, s.space+"window:"+update.Name, s.space+"pause:"+update.Name)
		seen := s.seen[update.Name]
		args = append(args, seen.pauseEnd, len(seen.releases))
		for _, r := range seen.releases {
			args = append(args, r.at, r.weight)
		}
		args = append(args, toMillis(update.Pause), len(update.Drawn))
		for _, r := range update.Drawn {
			args = append(args, toMillis(r.At), r.Weight)
		}
		args = appendDraw(args, update.Floor)
	}
	args = append(args, len(round.Requests))
	for _, draws := range round.Requests {
		args = append(args, len(draws))
		for _, draw := range draws {
			args = appendDraw(append(args, draw.Bucket, draw.Room), draw)
		}
	}
	return keys, args
}

func appendDraw(args []any, draw budget.Draw) []any {
	return append(args, draw.Weight, toMillis(draw.Hold.After), toMillis(draw.Hold.Grain), toMillis(draw.Hold.Decay))
}

// decode reads Redis's time, whether each request was granted, and then each bucket's pause and releases.
func (s *ledgers) decode(round budget.Round, reply []int64) (budget.Answer, error) {
	var answer budget.Answer
	if len(reply) < 1+len(round.Requests) {
		return answer, errShortReply
	}
	now := reply[0]
	for _, granted := range reply[1 : 1+len(round.Requests)] {
		answer.Granted = append(answer.Granted, granted == 1)
	}
	reply = reply[1+len(round.Requests):]

	for _, update := range round.Buckets {
		if len(reply) < 2 || reply[1] < 0 || reply[1] > int64(len(reply)-2)/2 {
			return answer, errShortReply
		}
		pause, pairs := reply[0], reply[2:2+2*reply[1]]
		reply = reply[2+len(pairs):]

		seen := sighting{pauseEnd: now + pause}
		for pair := range slices.Chunk(pairs, 2) {
			seen.releases = append(seen.releases, release{at: pair[0], weight: pair[1]})
		}
		slices.SortFunc(seen.releases, func(a, b release) int { return cmp.Compare(a.at, b.at) })
		if pause == 0 {
			seen.pauseEnd = 0 // a server whose clock is behind must not take it for a pause
		}
		s.seen[update.Name] = seen

		standing := budget.Standing{Pause: fromMillis(pause)}
		for _, r := range seen.releases {
			standing.Releases = append(standing.Releases, budget.Release{At: fromMillis(r.at - now), Weight: int(r.weight)})
		}
		answer.Buckets = append(answer.Buckets, standing)
	}
	s.sweep(now)
	return answer, nil
}

// sweep forgets the buckets that hold nothing, whenever their number has doubled.
func (s *ledgers) sweep(now int64) {
	if len(s.seen) < s.sweepAt {
		return
	}
	maps.DeleteFunc(s.seen, func(_ string, seen sighting) bool {
		drawn := len(seen.releases) > 0 && seen.releases[len(seen.releases)-1].at > now
		return !drawn && seen.pauseEnd <= now
	})
	s.sweepAt = 2*len(s.seen) + 1
}
