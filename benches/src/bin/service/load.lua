-- For wrk. Arguments: the token file, the origin or "-", the number of buckets, the batch size or 0.
-- Callers take turns, and no key is asked for twice.
local callers, buckets, batch, template = {}, 1, 0, ""
local origin, sent = "", 0

function init(args)
  for line in io.lines(args[1]) do
    local subject, token = line:match("(%S+) (%S+)")
    callers[#callers + 1] = { subject = subject, token = token }
  end
  if args[2] ~= "-" then origin = "Origin: " .. args[2] .. "\r\n" end
  buckets, batch = tonumber(args[3]), tonumber(args[4])
  sent = os.time() % 1000 * 1000000
  local requests = {}
  for index = 1, batch do
    requests[index] = string.format('{"bucket":"b0","method":"GET","key":"users/@/%03d.jpg"}', index - 1)
  end
  template = '{"requests":[' .. table.concat(requests, ",") .. "]}"
end

function request()
  local caller = callers[sent % #callers + 1]
  sent = sent + 1
  local path, body = "/presign", nil
  if batch == 0 then
    body = string.format('{"bucket":"b%d","method":"GET","key":"users/%s/photos/img-%09d.jpg"}',
      sent * 7919 % buckets, caller.subject, sent)
  else
    path = "/presign/batch"
    body = template:gsub("@", string.format("%s/photos/%09d", caller.subject, sent))
  end
  return "POST " .. path .. " HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    .. origin .. "Authorization: Bearer " .. caller.token .. "\r\nContent-Length: " .. #body .. "\r\n\r\n" .. body
end

function done(summary, latency)
  local e = summary.errors
  io.write(string.format('\n{"requests":%d,"micros":%d,"p99":%d,"errors":%d}\n', summary.requests,
    summary.duration, latency:percentile(99), e.connect + e.read + e.write + e.status + e.timeout))
end
