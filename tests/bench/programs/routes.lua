-- Shortest routes over a road network, with a priority queue and a table of distances.
local Queue = {}
Queue.__index = Queue

function Queue:add(visit)
  local i = #self + 1
  while i > 1 and visit.distance < self[i // 2].distance do
    self[i], i = self[i // 2], i // 2
  end
  self[i] = visit
end

function Queue:removeFirst()
  local first, size, i = self[1], #self - 1, 1
  local filler = self[size + 1]
  self[size + 1] = nil
  while 2 * i <= size do
    local child = 2 * i
    if child < size and self[child + 1].distance < self[child].distance then child = child + 1 end
    if self[child].distance >= filler.distance then break end
    self[i], i = self[child], child
  end
  if size > 0 then self[i] = filler end
  return first
end

local bench = { seed = 1 }
function bench:below(n)
  self.seed = self.seed * 2731 % 131071
  return self.seed % n
end

local function distancesFrom(start)
  local settled, frontier = {}, setmetatable({}, Queue)
  frontier:add({ place = start, distance = 0 })
  while #frontier > 0 do
    local nearest = frontier:removeFirst()
    if not settled[nearest.place.id] then
      settled[nearest.place.id] = nearest.distance
      for _, road in ipairs(nearest.place.roads) do
        if not settled[road.target.id] then
          frontier:add({ place = road.target, distance = nearest.distance + road.length })
        end
      end
    end
  end
  return settled
end

local towns, check = {}, 0
for i = 1, 3000 do towns[i] = { id = i, roads = {} } end
for _, town in ipairs(towns) do
  for i = 1, 4 do town.roads[i] = { target = towns[bench:below(3000) + 1], length = 1 + bench:below(90) } end
end
for i = 1, 25 do
  local sum = 0
  for _, distance in pairs(distancesFrom(towns[i])) do sum = sum + distance end
  check = (check * 31 + sum) % 1000003
end
print(check)
