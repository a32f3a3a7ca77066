-- Replays the requests in a file, where an empty line ends each.
local requests, at = {}, 0

function init(args)
  for text in io.open(args[1], "rb"):read("*a"):gmatch("(.-\r\n\r\n)") do
    requests[#requests + 1] = text
  end
end

function request()
  at = at % #requests + 1
  return requests[at]
end
