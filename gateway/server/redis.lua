-- One gateway's exchange with the others: it reports what it sent, is granted slots, and swaps halts.
-- Times are microseconds on Redis's clock.
--
-- KEYS  the halts; when the script was last loaded; then each window's state and its log of sends.
-- ARGV  the request, in msgpack; "1" if Redis had lost the script, as it does when it restarts or fails over.

local me, lease, halts_seen, halt_changes, reports, needs = unpack(cmsgpack.unpack(ARGV[1]))
local SILENCE = 2 * lease -- a gateway that says nothing for this long is gone
local RETRY = 5000        -- when a slot is free or in doubt, but not for this gateway
local KEPT_SECONDS = 3600

local time = redis.call("TIME")
local real = time[1] * 1000000 + time[2]
local stamp = string.format("%.0f", real)
if ARGV[2] == "1" then redis.call("SET", KEYS[2], stamp) end
local loaded = redis.call("GET", KEYS[2]) or ""

local function log_sends(window, gateway, count, at)
  if count == 0 then return end
  window.serial, window.entries = window.serial + 1, window.entries + 1
  window.used[gateway] = (window.used[gateway] or 0) + count
  redis.call("ZADD", window.log, string.format("%.0f", at), count .. " " .. gateway .. " " .. window.serial)
  redis.call("EXPIRE", window.log, KEPT_SECONDS)
end

local function forget_old_sends(window)
  local before = string.format("(%.0f", window.clock - window.span)
  local old = redis.call("ZRANGEBYSCORE", window.log, "-inf", before)
  for _, entry in ipairs(old) do
    local count, gateway = string.match(entry, "(%d+) (%S+)")
    local left = window.used[gateway] - count
    window.used[gateway] = left > 0 and left or nil
  end
  if #old > 0 then window.entries = window.entries - redis.call("ZREMRANGEBYSCORE", window.log, "-inf", before) end
end

-- A count that may have missed sends is not trusted until every one of them has left the window.
local function load(key, log, span)
  local stored = redis.call("GET", key)
  local window = stored and cmsgpack.unpack(stored)
  local is_sound = window and window.entries == redis.call("ZCARD", log)
  if not is_sound then
    redis.call("DEL", log)
    window = { clock = 0, real = real, serial = 0, entries = 0, used = {}, gateways = {} }
  end
  local idle = math.max(0, real - window.real) -- a clock that steps back must not keep sends for longer
  window.clock, window.real, window.log = window.clock + idle, real, log
  -- After a silence of all, the gateways may have been sending on their own.
  if not is_sound or window.loaded ~= loaded or idle > SILENCE then
    window.opens, window.loaded = window.clock + lease + span, loaded
  end
  return window
end

local function take_report(window, limit, span, fallback, sent, age, holds)
  window.gateways[me] = {
    seen = window.clock, limit = limit, span = span, fallback = fallback, holds = holds, urgent = 0, orders = 0,
  }
  log_sends(window, me, sent, window.clock - age)
  window.limit, window.span, window.free = limit, span, 0
  for name, gateway in pairs(window.gateways) do
    if window.clock - gateway.seen > SILENCE then
      log_sends(window, name, gateway.holds, gateway.seen + lease) -- as late as it may have used them
      window.gateways[name] = nil
    else
      window.limit, window.span = math.min(window.limit, gateway.limit), math.max(window.span, gateway.span)
      window.free = window.free - gateway.holds
    end
  end
  forget_old_sends(window)
  window.free = window.free + window.limit
  for _, count in pairs(window.used) do window.free = window.free - count end
end

-- Another gateway's waiting cancels go first, and then its orders, until it has an even part of the window.
local function available(window, is_urgent)
  if window.clock < window.opens then return 0 end
  if is_urgent then return math.max(0, window.free) end
  local free, rivals = window.free, {}
  for name, gateway in pairs(window.gateways) do
    if name ~= me and window.clock - gateway.seen < lease then
      free = free - gateway.urgent
      if gateway.orders > 0 then rivals[#rivals + 1] = name end
    end
  end
  local function short_of_even(name)
    local has = (window.used[name] or 0) + window.gateways[name].holds
    return math.max(0, math.ceil(window.limit / (#rivals + 1)) - has)
  end
  local owed = 0
  for _, name in ipairs(rivals) do owed = owed + math.min(window.gateways[name].orders, short_of_even(name)) end
  return math.max(0, free - owed, math.min(free, short_of_even(me)))
end

local function grant(windows, is_urgent, wanted, numbers)
  local slots, offers = wanted, {}
  for _, number in ipairs(numbers) do
    offers[number] = available(windows[number], is_urgent)
    slots = math.min(slots, offers[number])
  end
  for number, offer in pairs(offers) do
    local window, kind = windows[number], is_urgent and "urgent" or "orders"
    local own = window.gateways[me]
    window.free, own.holds = window.free - slots, own.holds + slots
    if offer == slots then own[kind] = own[kind] + wanted - slots end
  end
  return slots
end

local function wait(window)
  if available(window, false) > 0 then return 0 end
  local oldest = window.free <= 0 and redis.call("ZRANGE", window.log, 0, 0, "WITHSCORES")[2]
  return oldest and oldest + window.span + 1 - window.clock or RETRY
end

-- What each gateway without a fallback may send as cancels, should Redis be lost.
local function share(window)
  local left, sharers = window.limit, 0
  for _, gateway in pairs(window.gateways) do
    left, sharers = left - gateway.fallback, sharers + (gateway.fallback == 0 and 1 or 0)
  end
  return math.max(1, math.floor(left / math.max(1, sharers)))
end

local windows, granted, standings = {}, {}, {}
for number, report in ipairs(reports) do
  windows[number] = load(KEYS[2 * number + 1], KEYS[2 * number + 2], report[2])
  take_report(windows[number], unpack(report))
end
for number, need in ipairs(needs) do granted[number] = grant(windows, unpack(need)) end
for number, window in ipairs(windows) do
  standings[number] = { window.clock >= window.opens, wait(window), share(window) }
  redis.call("SET", KEYS[2 * number + 1], cmsgpack.pack(window), "EX", KEPT_SECONDS)
end

-- A halt is stored once, and its lifting overwrites it for good. So a gateway that was away undoes nothing.
for _, change in ipairs(halt_changes) do
  local name, record, is_lifted = unpack(change)
  redis.call(is_lifted and "HSET" or "HSETNX", KEYS[1], name, record)
  redis.call("HSET", KEYS[1], "version", stamp .. me)
end
local version = redis.call("HGET", KEYS[1], "version") or ""
local halts = (version ~= halts_seen or #halt_changes > 0) and redis.call("HGETALL", KEYS[1])

return cmsgpack.pack({ standings, granted, version, halts })
