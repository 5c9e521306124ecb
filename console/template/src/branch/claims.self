"Each node has a slot for every other, so `hq rules` is the object of that name on hq."
claim <- (| parent* = hq rules. cents <- 0 |)

book <- (| parent* = traits oddball.
    claims = sequence copyRemoveAll.
    file: sum = (claims add: (claim copy cents: sum). claims last verdict).
|)
