local min = math.min
local seed, check = 1, 0
for _ = 1, 40 do
  local rows, costs, count = {}, {}, 0
  for _ = 1, 200 do
    local row = {}
    for _ = 1, 200 do
      seed = seed * 2731 % 131071
      row[#row + 1] = seed % 10
    end
    rows[#rows + 1] = row
  end
  for y = 2, 200 do
    for x = 2, 200 do rows[y][x] = rows[y][x] + min(rows[y - 1][x], rows[y][x - 1]) end
  end
  for _, row in ipairs(rows) do
    for _, cost in ipairs(row) do
      if not costs[cost] then costs[cost] = true; count = count + 1 end
    end
  end
  check = (check * 31 + count + rows[200][200]) % 1000003
end
print(check)
