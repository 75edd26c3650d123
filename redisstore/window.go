package redisstore

import (
	"context"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/urgent"
)

// A bucket's window is a hash from a time to the weight that is released then. Times are rounded up to a fiftieth of
// the window, which bounds the hash's size and never releases weight early. A pause is a key that expires when it ends.
const luaWindow = luaNow + `
local function slot(per)
	return math.ceil(per / 50)
end

local function load(key)
	local window, fields = {key = key, used = 0, draws = {}}, redis.call('HGETALL', key)
	for i = 1, #fields, 2 do
		local ends, weight = tonumber(fields[i]), tonumber(fields[i + 1])
		if ends <= now then
			redis.call('HDEL', key, fields[i])
		else
			window.used = window.used + weight
			table.insert(window.draws, {ends = ends, weight = weight})
		end
	end
	return window
end

local function add(window, weight, per)
	local ends = (math.floor(now / slot(per)) + 1) * slot(per) + per
	redis.call('HINCRBY', window.key, ends, weight)
	if redis.call('PTTL', window.key) < ends - now then
		redis.call('PEXPIREAT', window.key, ends)
	end
	window.used = window.used + weight
end
`

// drawScript takes a window and a pause key, and four numbers, for each cost. It answers with three numbers for each.
var drawScript = redis.NewScript(luaWindow + `
local function timeToFree(window, weight, ceiling, per)
	local rounds = math.floor((weight - 1) / ceiling) -- each window's worth of queue adds a window
	weight = weight - rounds * ceiling
	table.sort(window.draws, function(a, b) return a.ends < b.ends end)
	for _, draw in ipairs(window.draws) do
		weight = weight - draw.weight
		if weight <= 0 then
			return rounds * per + draw.ends - now
		end
	end
	return rounds * per + slot(per) -- the rest is owed to waiters who are about to draw
end

local costs, fits = {}, true
for i = 1, #KEYS / 2 do
	local weight, ahead = tonumber(ARGV[4 * i - 3]), tonumber(ARGV[4 * i - 2])
	local ceiling, per = tonumber(ARGV[4 * i - 1]), tonumber(ARGV[4 * i])
	local cost = {weight = weight, per = per, wait = 0, paused = math.max(redis.call('PTTL', KEYS[2 * i]), 0)}
	if weight > 0 then
		cost.window = load(KEYS[2 * i - 1])
		local short = cost.window.used + ahead + weight - ceiling
		if short > 0 then
			cost.wait = timeToFree(cost.window, short, ceiling, per)
		end
	end
	costs[i], fits = cost, fits and cost.wait == 0 and cost.paused == 0
end

local reply = {}
for _, cost in ipairs(costs) do
	if fits and cost.window then
		add(cost.window, cost.weight, cost.per)
	end
	table.insert(reply, cost.wait)
	table.insert(reply, cost.paused)
	table.insert(reply, cost.window and cost.window.used or 0)
end
return reply
`)

var raiseScript = redis.NewScript(luaWindow + `
for i, key in ipairs(KEYS) do
	local window, weight = load(key), tonumber(ARGV[2 * i - 1])
	if weight > window.used then
		add(window, weight - window.used, tonumber(ARGV[2 * i]))
	end
end
return 0
`)

var pauseScript = redis.NewScript(`
if redis.call('PTTL', KEYS[1]) < tonumber(ARGV[1]) then
	redis.call('SET', KEYS[1], 1, 'PX', ARGV[1])
end
return 0
`)

// windows is the limiter's state in Redis.
type windows struct {
	client redis.UniversalClient
	space  string
}

// standing is what Redis says of one cost.
type standing struct {
	wait   time.Duration // until the cost fits
	paused time.Duration
	used   int
}

func (w windows) windowKey(bucket string) string { return w.space + "window:" + bucket }
func (w windows) pauseKey(bucket string) string  { return w.space + "pause:" + bucket }

// draw draws every cost, if each fits behind the weight ahead of it and none is paused.
func (w windows) draw(ctx context.Context, costs []exchange.Cost, ahead []int) ([]standing, error) {
	var keys []string
	var args []any
	for i, cost := range costs {
		keys = append(keys, w.windowKey(cost.Bucket), w.pauseKey(cost.Bucket))
		args = append(args, cost.Weight, ahead[i], urgent.Ceiling(cost.Limit, cost.Weight, cost.Urgent), toMillis(cost.Per))
	}
	reply, err := drawScript.Run(ctx, w.client, keys, args...).Int64Slice()
	if err != nil {
		return nil, err
	}
	if len(reply) != 3*len(costs) {
		return nil, fmt.Errorf("the reply has %d numbers, not %d", len(reply), 3*len(costs))
	}
	standings := make([]standing, len(costs))
	for i := range standings {
		standings[i] = standing{fromMillis(reply[3*i]), fromMillis(reply[3*i+1]), int(reply[3*i+2])}
	}
	return standings, nil
}

func (w windows) raise(ctx context.Context, used []exchange.Cost) error {
	var keys []string
	var args []any
	for _, cost := range used {
		keys = append(keys, w.windowKey(cost.Bucket))
		args = append(args, min(cost.Weight, cost.Limit), toMillis(cost.Per))
	}
	return raiseScript.Run(ctx, w.client, keys, args...).Err()
}

func (w windows) pause(ctx context.Context, bucket string, d time.Duration) error {
	return pauseScript.Run(ctx, w.client, []string{w.pauseKey(bucket)}, toMillis(d)).Err()
}

var probeScript = redis.NewScript(luaNow + `
redis.call('SET', KEYS[1], 1, 'PX', 1000)
return 0
`)

// probe writes from a script, as a draw does. A Redis that is read-only or out of memory still answers a PING, and one
// that denies scripts still takes a SET.
func (w windows) probe(ctx context.Context) error {
	return probeScript.Run(ctx, w.client, []string{w.space + "probe"}).Err()
}
