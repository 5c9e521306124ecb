-- A rule engine: trees of expressions, evaluated in scopes that delegate to the scope around them.
local function class()
  local made = {}
  made.__index = made
  return made
end
local Number, Name, Sum, Choice, Binding, Scope = class(), class(), class(), class(), class(), class()

function Number:eval() return self.number end
function Name:eval(scope) return scope:valueOf(self.name) end
function Sum:eval(scope) return (self.left:eval(scope) + self.right:eval(scope)) % 1009 end
function Binding:eval(scope) return self.right:eval(scope:with(self.name, self.left:eval(scope))) end
function Choice:eval(scope)
  if self.test:eval(scope) % 2 == 0 then return self.left:eval(scope) end
  return self.right:eval(scope)
end

function Scope:with(name, content) return setmetatable({ name = name, content = content, outer = self }, Scope) end
function Scope:valueOf(wanted)
  if self.name == wanted then return self.content end
  if self.outer then return self.outer:valueOf(wanted) end
  return #wanted
end

local names = { "price", "weight", "tier", "distance" }
local bench = { seed = 1 }
function bench:below(n)
  self.seed = self.seed * 2731 % 131071
  return self.seed % n
end
function bench:anyName() return names[self:below(4) + 1] end

function bench:grow(depth)
  local kind, made = self:below(3), nil
  if depth == 0 then
    if kind == 0 then return setmetatable({ number = self:below(100) }, Number) end
    return setmetatable({ name = self:anyName() }, Name)
  end
  if kind == 0 then
    made = setmetatable({}, Sum)
  elseif kind == 1 then
    made = setmetatable({ test = self:grow(depth - 1) }, Choice)
  else
    made = setmetatable({ name = self:anyName() }, Binding)
  end
  made.left = self:grow(depth - 1)
  made.right = self:grow(depth - 1)
  return made
end

local check = 0
for _ = 1, 20 do
  local rule = bench:grow(7)
  for price = 1, 400 do
    check = (check * 31 + rule:eval(setmetatable({ name = "price", content = price }, Scope))) % 1000003
  end
end
print(check)
