-- Sends the request in the file REQUEST, and prints the result as JSON.
local file = io.open(os.getenv("REQUEST"), "rb")
local bytes = file:read("*a")
local first = true

-- wrk parses the first request that it is given, so that one is well formed. It is not sent.
function request()
  if not first then return bytes end
  first = false
  return "GET / HTTP/1.1\r\nHost: app.test\r\n\r\n"
end

function done(summary, latency)
  local e = summary.errors
  io.write(string.format('\n{"requests":%d,"seconds":%f,"errors":%d,"p50":%f,"p99":%f}\n',
    summary.requests, summary.duration / 1e6, e.connect + e.read + e.write + e.status + e.timeout,
    latency:percentile(50) / 1e3, latency:percentile(99) / 1e3))
end
