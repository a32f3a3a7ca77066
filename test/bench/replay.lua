-- Replays the requests in a file, where an empty line ends each. The second argument is where to begin.
local requests, at = {}, 0

function init(args)
  at = tonumber(args[2])
  for text in io.open(args[1], "rb"):read("*a"):gmatch("(.-\r\n\r\n)") do
    requests[#requests + 1] = text
  end
end

function request()
  at = at % #requests + 1
  return requests[at]
end
