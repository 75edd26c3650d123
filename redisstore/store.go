package redisstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"
)

// StoreOptions configures a [Store]. The zero value works.
type StoreOptions struct {
	// Prefix begins every key: "bourse:" by default.
	Prefix string
	// MaxLogins bounds the logins that are begun and not finished: 100,000 by default. Past it, those nearest to
	// expiry are forgotten.
	MaxLogins int
}

// Store is a wxauth.Store on Redis, so that a login begun on one replica can end on another.
//
// It fails closed: while Redis is down nobody can sign in, and the error wraps Redis's own.
type Store struct {
	client redis.UniversalClient
	keys   []string // a hash of the values, and a sorted set of their expiry times
	max    int
}

// NewStore does no I/O. The client stays the caller's to close.
func NewStore(client redis.UniversalClient, opts StoreOptions) (*Store, error) {
	space, err := keyspace(client, opts.Prefix, "login")
	if err != nil {
		return nil, err
	}
	if opts.MaxLogins < 0 {
		return nil, fmt.Errorf("redisstore: MaxLogins is %d, and must be positive", opts.MaxLogins)
	}
	return &Store{client, []string{space + "values", space + "expiry"}, cmp.Or(opts.MaxLogins, 100_000)}, nil
}

// A key for each login would be simpler, but nothing would bound their number.
var putScript = redis.NewScript(luaNow + `
local values, expiry = KEYS[1], KEYS[2]
local key, value, ttl, most = ARGV[1], ARGV[2], tonumber(ARGV[3]), tonumber(ARGV[4])

if redis.call('EXISTS', expiry) == 0 then
	redis.call('UNLINK', values) -- Redis evicted their index, so nothing else would remove them
end
redis.call('ZREM', expiry, key)

-- A hundred at most, so that no call holds Redis up.
local surplus = math.max(redis.call('ZCOUNT', expiry, '-inf', now), redis.call('ZCARD', expiry) + 1 - most)
if surplus > 0 then
	local old = redis.call('ZRANGE', expiry, 0, math.min(surplus, 100) - 1)
	redis.call('ZREM', expiry, unpack(old))
	redis.call('HDEL', values, unpack(old))
end

redis.call('HSET', values, key, value)
redis.call('ZADD', expiry, now + ttl, key)
local last = tonumber(redis.call('ZRANGE', expiry, -1, -1, 'WITHSCORES')[2])
redis.call('PEXPIREAT', values, last)
return redis.call('PEXPIREAT', expiry, last)
`)

var takeScript = redis.NewScript(luaNow + `
local values, expiry, key = KEYS[1], KEYS[2], ARGV[1]
local value, expires = redis.call('HGET', values, key), redis.call('ZSCORE', expiry, key)
redis.call('HDEL', values, key)
redis.call('ZREM', expiry, key)
return expires and tonumber(expires) > now and value
`)

// Put keeps value under key for ttl.
func (s *Store) Put(ctx context.Context, key string, value []byte, ttl time.Duration) error {
	if ttl <= 0 {
		return fmt.Errorf("redisstore: the TTL is %v, and must be positive", ttl)
	}
	if err := putScript.Run(ctx, s.client, s.keys, key, value, toMillis(ttl), s.max).Err(); err != nil {
		return fmt.Errorf("redisstore: cannot write to Redis: %w", err)
	}
	return nil
}

// Take removes the value and returns it, atomically. A key that is missing or has expired gives nil and no error.
func (s *Store) Take(ctx context.Context, key string) ([]byte, error) {
	value, err := takeScript.Run(ctx, s.client, s.keys, key).Text()
	switch {
	case errors.Is(err, redis.Nil):
		return nil, nil
	case err != nil:
		return nil, fmt.Errorf("redisstore: cannot read from Redis: %w", err)
	}
	return []byte(value), nil
}
