-- For wrk. Sends the requests of a file in turn, and counts the answers that aren't a 200 with the expected text.
local requests, sent, threads = {}, 0, {}
wrong = 0

function setup(thread)
  table.insert(threads, thread)
end

function init(arguments)
  for each in io.open(arguments[1]):read("*a"):gmatch("[^%z]+") do
    table.insert(requests, each)
  end
  expected = arguments[2]
end

function request()
  sent = sent + 1
  return requests[sent % #requests + 1]
end

function response(status, _, body)
  if status ~= 200 or not body:find(expected, 1, true) then
    wrong = wrong + 1
  end
end

function done(summary)
  local errors = summary.errors
  local failed = threads[1]:get("wrong") + errors.connect + errors.read + errors.write + errors.timeout
  print(summary.requests, summary.duration, failed)
end
