local function names(prefix, count)
  local all = {}
  for i = 0, count - 1 do all[i + 1] = prefix .. i end
  return all
end

local regions, products, seed, check = names("region", 12), names("product", 300), 1, 0
for _ = 1, 20 do
  local ledger = {}
  for _ = 1, 40000 do
    seed = seed * 2731 % 131071
    local region, product = regions[seed % 12 + 1], products[seed // 12 % 300 + 1]
    local byProduct = ledger[region]
    if not byProduct then byProduct = {}; ledger[region] = byProduct end
    local byMonth = byProduct[product]
    if not byMonth then byMonth = {}; byProduct[product] = byMonth end
    local month = seed % 7
    byMonth[month] = (byMonth[month] or 0) + seed % 100
  end
  for _, byProduct in pairs(ledger) do
    for _, byMonth in pairs(byProduct) do
      for month, amount in pairs(byMonth) do check = (check + amount * (month + 1)) % 1000003 end
    end
  end
end
print(check)
