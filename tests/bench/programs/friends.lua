local people, seed, check = {}, 1, 0
for i = 0, 1999 do people[i + 1] = { id = i, friends = {} } end
for _, each in ipairs(people) do
  for _ = 1, 12 do
    seed = seed * 2731 % 131071
    local other = people[(each.id + 1 + seed % 60) % 2000 + 1]
    each.friends[other] = true
    other.friends[each] = true
  end
end
for _ = 1, 2 do
  for _, each in ipairs(people) do
    local mutual = {}
    for friend in pairs(each.friends) do
      for other in pairs(friend.friends) do
        if other ~= each and not each.friends[other] then mutual[other] = (mutual[other] or 0) + 1 end
      end
    end
    for other, count in pairs(mutual) do check = (check + count * count * other.id) % 1000003 end
  end
end
print(check)
