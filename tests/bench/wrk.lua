-- With a number, wrk reads that many claims in a scattered order. With none, it files claims.

local requests, at = {}, 0

function init(arguments)
  local count = tonumber(arguments[1])
  for turn = 1, count or 0 do
    requests[turn] = wrk.format("GET", "/claims/" .. (turn * 7919 % count + 1))
  end
  if not count then
    requests[1] = wrk.format("POST", "/claims", { ["Content-Type"] = "application/json" }, '{"owner":"ann","amount":40}')
  end
end

function request()
  at = at % #requests + 1
  return requests[at]
end

function done(summary)
  local errors = summary.errors
  local failed = errors.connect + errors.read + errors.write + errors.status + errors.timeout
  print(string.format("answered %d failed %d microseconds %d", summary.requests, failed, summary.duration))
end
