"The array answers as its first live creature, and dies only with its last."
a <- models dwemthy creature: 'A' Life: 5 Strength: 1
b <- models dwemthy creature: 'B' Life: 8 Strength: 2
foes <- models dwemthy arrayOf: a & b

foes name printLine
foes hit: 3
(a life & b life & foes life) asVector printLine
foes hit: 3
(a life & b life & foes life) asVector printLine
foes name printLine
foes hit: 8
foes life printLine
