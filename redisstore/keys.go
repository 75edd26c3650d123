package redisstore

import (
	"cmp"
	"errors"
	"math"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

// keyspace gives the start of the keys of one kind. The braces put them all in one slot of a cluster, which a script
// over several keys requires. Releases share Redis during an upgrade, so the layout of version 1 stays as it is.
func keyspace(client redis.UniversalClient, prefix, kind string) (string, error) {
	if client == nil {
		return "", errors.New("redisstore: the Redis client is nil")
	}
	if strings.ContainsAny(prefix, "{}") {
		return "", errors.New("redisstore: leave braces out of the prefix: the keys have a hash tag of their own")
	}
	return cmp.Or(prefix, "bourse:") + "{" + kind + "}:v1:", nil
}

// luaNow begins every script that needs the time, in milliseconds.
const luaNow = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
`

// toMillis rounds up, so that no window or pause is cut short.
func toMillis(d time.Duration) int64 {
	if d%time.Millisecond > 0 {
		return d.Milliseconds() + 1
	}
	return d.Milliseconds()
}

func fromMillis(ms int64) time.Duration {
	return time.Duration(min(ms, math.MaxInt64/int64(time.Millisecond))) * time.Millisecond
}
