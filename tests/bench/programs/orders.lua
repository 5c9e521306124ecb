-- An order workflow whose state is its metatable, with a queue of work and a tally by customer.
local Order = { isDone = false }
Order.__index = Order
function Order:total()
  local sum = 0
  for _, line in ipairs(self.lines) do sum = sum + line.price * line.quantity end
  return sum
end

local function state()
  local made = setmetatable({}, Order)
  made.__index = made
  return made
end
local Placed, Held, Paid, Shipped = state(), state(), state(), state()
function Placed:advance() return setmetatable(self, self:total() > 2000 and Held or Paid) end
function Held:advance() self.lines[#self.lines] = nil; return setmetatable(self, Placed) end
function Paid:advance() return setmetatable(self, Shipped) end
Shipped.isDone = true

local bench = { seed = 1 }
function bench:below(n)
  self.seed = self.seed * 2731 % 131071
  return self.seed % n
end

function bench:newOrder()
  local made = setmetatable({ customer = "customer " .. self:below(500), lines = {} }, Placed)
  for _ = 0, self:below(6) do
    made.lines[#made.lines + 1] = { price = self:below(300), quantity = 1 + self:below(5) }
  end
  return made
end

local work, first, last, spent, steps, check = {}, 1, 0, {}, 0, 0
for _ = 1, 100 do
  for _ = 1, 1000 do last = last + 1; work[last] = bench:newOrder() end
  while first <= last do
    local order = work[first]
    work[first], first, steps = nil, first + 1, steps + 1
    if order.isDone then
      spent[order.customer] = (spent[order.customer] or 0) + order:total()
    else
      last = last + 1
      work[last] = order:advance()
    end
  end
end
for customer, amount in pairs(spent) do check = (check + amount * #customer) % 1000003 end
print(steps)
print(check)
