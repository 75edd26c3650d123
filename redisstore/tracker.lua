-- Every step of a tracker's store. ARGV has the step, the caller's token, the lease's length, the number of the caller's
-- last write that Redis acknowledged, and then what the step needs.
--
-- The lease names its holder, when it runs out, the number of that holder's last write, and how many rows there are. One
-- that has run out may be taken; until it is, it stays its holder's. Every other step checks the holder, which fences a
-- replica that was held up. A number that has fallen shows that a failover or a restart has lost writes.

local lease, rows, order = KEYS[1], KEYS[2], KEYS[3]
local step, token, length, acknowledged = ARGV[1], ARGV[2], tonumber(ARGV[3]), tonumber(ARGV[4])

local fields = redis.call('HMGET', lease, 'holder', 'until', 'write', 'rows')
local holder, runsOut, lastWrite = fields[1], tonumber(fields[2]) or 0, tonumber(fields[3]) or 0

local function renew()
	redis.call('HSET', lease, 'until', string.format('%d', now + length))
end

if step == 'lock' then
	if holder ~= token then
		if runsOut > now then
			return 0
		end
		redis.call('HSET', lease, 'holder', token, 'write', 0)
	end
	renew()
	return 1
end

if holder ~= token then
	return redis.error_reply('LOST another replica has taken it, or Redis has lost it')
end
if step == 'release' then
	return redis.call('HSET', lease, 'until', 0)
end
if lastWrite < acknowledged then
	return redis.error_reply('LOST Redis has lost writes that it had acknowledged')
end
local count = redis.call('HLEN', rows)
if count ~= redis.call('ZCARD', order) or count ~= (tonumber(fields[4]) or count) then
	return redis.error_reply('DAMAGED one of its keys has been deleted or evicted')
end

if step == 'renew' then
	renew()
	return 1
end

if step == 'read' then
	local reply = {}
	for _, key in ipairs(redis.call('ZRANGEBYLEX', order, '[' .. ARGV[5], '[' .. ARGV[6], 'LIMIT', 0, ARGV[7])) do
		table.insert(reply, key)
		table.insert(reply, redis.call('HGET', rows, key))
	end
	return reply
end

-- A write. Redis refuses a script for want of memory only at its first change, so none is ever made in part. One that
-- was sent again, or was held up until after a later one, changes nothing.
renew()
if tonumber(ARGV[5]) <= lastWrite then
	return 1
end
redis.call('HSET', lease, 'write', ARGV[5])
for i = 6, #ARGV, 2 do
	if ARGV[i + 1] == '' then
		redis.call('HDEL', rows, ARGV[i])
		redis.call('ZREM', order, ARGV[i])
	else
		redis.call('HSET', rows, ARGV[i], ARGV[i + 1])
		redis.call('ZADD', order, 0, ARGV[i])
	end
end
redis.call('HSET', lease, 'rows', redis.call('HLEN', rows))
return 1
