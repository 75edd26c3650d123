-- One round of the limiter, as budget.Round describes it. Shares, queues and the kinds of window are worked out in Go;
-- this is only the part that must be atomic.
--
-- A bucket's window is a hash from a time (Unix ms) to the weight that is released then. Its pause is a key that
-- expires when the pause ends. KEYS has the probe's key, and then these two for each bucket. ARGV is a stream of
-- numbers, in the order that they are read below.

local position = 0
local function read()
	position = position + 1
	return tonumber(ARGV[position])
end

local function enter(bucket, at, weight)
	if at <= now or weight <= 0 then
		return
	end
	bucket.releases[at] = (bucket.releases[at] or 0) + weight
	bucket.changed[at] = true
	bucket.used = bucket.used + weight
	bucket.last = math.max(bucket.last, at)
end

local function readDraw()
	local draw = {}
	draw.weight = read()
	draw.after = read()
	draw.grain = read()
	draw.decay = read()
	return draw
end

-- The twin of ledger.draw in Go.
local function take(bucket, weight, hold)
	if hold.decay == 0 then
		enter(bucket, (math.floor((now + hold.after) / hold.grain) + 1) * hold.grain, weight)
		return
	end
	local at = math.max(now + hold.grain, bucket.last)
	local step = math.ceil(weight / 50)
	while weight > 0 do
		local part = math.min(step, weight)
		at = at + part * hold.decay
		enter(bucket, at, part)
		weight = weight - part
	end
end

local function load(key, pauseKey)
	local bucket = {key = key, releases = {}, changed = {}, used = 0, last = 0, claimed = 0}
	local fields = redis.call('HGETALL', key)
	for i = 1, #fields, 2 do
		local at = tonumber(fields[i])
		if at <= now then
			redis.call('HDEL', key, fields[i])
		end
		enter(bucket, at, tonumber(fields[i + 1]))
	end
	bucket.changed = {}

	-- What the caller last saw here is still here, unless Redis has lost it. Weights only grow, so the larger is right.
	local seenPauseEnd = read()
	for _ = 1, read() do
		local at = read()
		enter(bucket, at, read() - (bucket.releases[at] or 0))
	end

	bucket.pause = math.max(redis.call('PTTL', pauseKey), 0)
	local pause = read()
	if bucket.pause == 0 then
		pause = math.max(pause, seenPauseEnd - now)
	end
	if pause > bucket.pause then
		bucket.pause = pause
		redis.call('SET', pauseKey, 1, 'PX', string.format('%d', pause))
	end

	for _ = 1, read() do
		local at = now + read()
		enter(bucket, at, read())
	end
	local floor = readDraw()
	if floor.weight > bucket.used then
		take(bucket, floor.weight - bucket.used, floor)
	end
	return bucket
end

local function try(buckets)
	local draws, fits = {}, true
	for i = 1, read() do
		local bucket = buckets[read() + 1]
		local room = read()
		local draw = readDraw()
		draw.bucket = bucket
		draws[i] = draw
		if bucket.pause > 0 then
			fits = false
		end
		if draw.weight > 0 and bucket.used + bucket.claimed + draw.weight > room then
			fits = false
			bucket.claimed = bucket.claimed + draw.weight
		end
	end
	if not fits then
		return 0
	end
	for _, draw in ipairs(draws) do
		if draw.weight > 0 then
			take(draw.bucket, draw.weight, draw)
		end
	end
	return 1
end

local function save(bucket, reply)
	for at in pairs(bucket.changed) do
		redis.call('HSET', bucket.key, string.format('%d', at), string.format('%d', bucket.releases[at]))
	end
	if next(bucket.changed) then
		redis.call('PEXPIREAT', bucket.key, string.format('%d', bucket.last))
	end

	table.insert(reply, bucket.pause)
	table.insert(reply, 0)
	local count = #reply
	for at, weight in pairs(bucket.releases) do
		table.insert(reply, at)
		table.insert(reply, weight)
		reply[count] = reply[count] + 1
	end
end

-- A Redis that is read-only or out of memory still runs a script that does not write.
if read() == 1 then
	redis.call('SET', KEYS[1], 1, 'PX', 1000)
end

local buckets, reply = {}, {now}
for i = 1, (#KEYS - 1) / 2 do
	buckets[i] = load(KEYS[2 * i], KEYS[2 * i + 1])
end
for _ = 1, read() do
	table.insert(reply, try(buckets))
end
for _, bucket in ipairs(buckets) do
	save(bucket, reply)
end
return reply
