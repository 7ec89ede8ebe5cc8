-- For wrk: counts the replies that do not hold the expected bytes, whose file is the argument.
local threads = {}

function setup(thread) table.insert(threads, thread) end

function init(arguments)
  expected, wrong = io.open(arguments[1]):read("*a"), 0
end

function response(status, headers, body)
  if status ~= 200 or not (body == expected or body:find(expected, 1, true)) then
    wrong = wrong + 1
  end
end

function done(summary)
  print("RESULT", summary.requests / summary.duration * 1e6, threads[1]:get("wrong"))
end
