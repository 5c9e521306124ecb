-- Writes records as lines of text, reads them back, sorts them and totals them by group.
local regions = { "north", "south", "east", "west", "centre" }
local bench = { seed = 1 }
function bench:below(n)
  self.seed = self.seed * 2731 % 131071
  return self.seed % n
end

local function split(text, separator)
  local pieces, from = {}, 1
  while true do
    local at = text:find(separator, from, true)
    pieces[#pieces + 1] = text:sub(from, (at or 0) - 1)
    if not at then return pieces end
    from = at + 1
  end
end

function bench:export()
  local lines = {}
  for id = 1, 2000 do lines[id] = id .. "," .. regions[self:below(5) + 1] .. "," .. self:below(5000) end
  return table.concat(lines, "\n")
end

local function read(line)
  local fields = split(line, ",")
  return { id = tonumber(fields[1]), region = fields[2], amount = tonumber(fields[3]) }
end

local function largestFirst(a, b)
  if a.amount == b.amount then return a.id < b.id end
  return a.amount > b.amount
end

local check = 0
for _ = 1, 30 do
  local sales, totals = {}, {}
  for i, line in ipairs(split(bench:export(), "\n")) do sales[i] = read(line) end
  table.sort(sales, largestFirst)
  for rank, sale in ipairs(sales) do totals[sale.region] = (totals[sale.region] or 0) + sale.amount % rank end
  for _, region in ipairs(regions) do check = (check * 31 + totals[region]) % 1000003 end
end
print(check)
