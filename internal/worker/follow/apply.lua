-- Carries out a batch of ops, and changes the record of what has been carried out, in one step. See ops.go.
-- It has no shebang, because only such a script may use keys of several slots.
local recordKey, staleKey = KEYS[1], KEYS[2]
local recordBefore, recordAfter, mayGrow, runs, slots = ARGV[1], ARGV[2], ARGV[3] == '1', cjson.decode(ARGV[4]), ARGV[5]
local OVERWRITE, UPDATE, UPDATE_FIELDS, INCREMENT_FIELD, COMBINE, REPLACE, DOUBT, WHOLE, MERGED = 0, 1, 2, 3, 4, 5, 6, 7, 8
local call, try, unpack, type, ARGV = redis.call, redis.pcall, unpack, type, ARGV

if (call('GET', recordKey) or '') ~= recordBefore then
  return redis.error_reply('CHANGED the record is not as it was left')
end
-- A server refuses only a script's first write, and one that is full does not refuse a DEL. If the script ends early
-- for any other reason, this leaves a record that vouches for nothing.
if mayGrow then call('SET', recordKey, 'unfinished') else call('DEL', recordKey) end

local database = '0'
-- changes has the slot of each key that has become stale, and false for each that no longer is.
local changes = {}
local hadStaleKeys = call('EXISTS', staleKey) == 1

local function isStale(key)
  local member = database .. ' ' .. key
  if changes[member] ~= nil or not hadStaleKeys then
    return changes[member]
  end
  call('SELECT', 0)
  local slot = call('ZSCORE', staleKey, member)
  call('SELECT', database)
  return slot
end

local function hasFailed(reply)
  return not reply or (type(reply) == 'table' and reply.err)
end

-- HSETEX answers 0 if a field is missing. The commands on expiry times answer -2 for each.
local function lacksField(reply)
  if type(reply) ~= 'table' then return reply == 0 end
  for _, ofField in ipairs(reply) do
    if ofField == -2 then return true end
  end
end

local ops, refusedOp, refusal = 0, 0, ''

-- Each of these carries out one op, whose arguments go from first to last. It returns whether the result is in doubt.
local carryOut = {}

carryOut[OVERWRITE] = function(run, first, last)
  local reply = try(run.name, unpack(ARGV, first, last))
  return not reply or (type(reply) == 'table' and reply.err) -- hasFailed, without the cost of a call
end

carryOut[UPDATE] = function(run, first, last)
  local isMissing = call('EXISTS', ARGV[first + run.keys[1] - 1]) == 0
  return hasFailed(try(run.name, unpack(ARGV, first, last))) or isMissing
end

carryOut[UPDATE_FIELDS] = function(run, first, last)
  local isMissing = call('EXISTS', ARGV[first]) == 0
  local reply = try(run.name, unpack(ARGV, first, last))
  return isMissing or hasFailed(reply) or lacksField(reply)
end

carryOut[INCREMENT_FIELD] = function(run, first, last)
  local isMissing = try('HEXISTS', ARGV[first], ARGV[first + 1]) ~= 1
  return hasFailed(try(run.name, unpack(ARGV, first, last))) or isMissing
end

carryOut[COMBINE] = function(run, first, last)
  local isDoubtful = false
  for _, position in ipairs(run.keys) do
    local key = ARGV[first + position - 1]
    isDoubtful = isDoubtful or isStale(key) or call('EXISTS', key) == 0
  end
  return hasFailed(try(run.name, unpack(ARGV, first, last))) or isDoubtful
end

carryOut[REPLACE] = function(run, first, last)
  local reply = try(run.name, unpack(ARGV, first, last))
  if hasFailed(reply) then
    refusedOp, refusal = ops, reply.err
    return true
  end
  if hadStaleKeys or next(changes) then changes[database .. ' ' .. ARGV[first]] = false end
end

carryOut[MERGED] = function(run, first, last) call(run.name, unpack(ARGV, first, last)) end

carryOut[DOUBT] = function() return true end

-- A command on a whole database must not take the record keys with it.
carryOut[WHOLE] = function(run, first, last)
  call('SELECT', 0)
  local stored = call('ZRANGE', staleKey, 0, -1, 'WITHSCORES')
  for i = 1, #stored, 2 do
    if changes[stored[i]] == nil then changes[stored[i]] = stored[i + 1] end
  end
  call('DEL', recordKey, staleKey)
  call('SELECT', database)
  call(run.name, unpack(ARGV, first, last))
  if run.name ~= 'SWAPDB' then return end
  local other, swapped = {[ARGV[first]] = ARGV[last], [ARGV[last]] = ARGV[first]}, {}
  for member, slot in pairs(changes) do
    local number, key = string.match(member, '^(%d+) (.*)$')
    swapped[(other[number] or number) .. ' ' .. key] = slot
  end
  changes = swapped
end

local first = 6
for _, run in ipairs(runs) do
  if run.database ~= database then
    database = run.database
    call('SELECT', database)
  end
  local carryOutOne, arguments = carryOut[run.kind], run.arguments
  for _ = 1, run.count do
    ops = ops + 1
    if carryOutOne(run, first, first + arguments - 1) then
      local high, low = string.byte(slots, 2 * ops - 1, 2 * ops)
      for _, position in ipairs(run.keys) do
        changes[database .. ' ' .. ARGV[first + position - 1]] = 256 * high + low
      end
    end
    first = first + arguments
  end
end

call('SELECT', 0)
for member, slot in pairs(changes) do
  if slot then call('ZADD', staleKey, slot, member) else call('ZREM', staleKey, member) end
end
call('SET', recordKey, recordAfter)
return {call('ZCARD', staleKey), refusedOp, refusal}
