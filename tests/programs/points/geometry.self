"More on points and rectangles."
(10 - (1 @ 2)) printLine
(3 @ 4) length printLine
((1 @ 2) dotProduct: 3 @ 4) printLine
((5 @ 6) # (1 @ 2)) printLine
(((0 @ 0) # (4 @ 4)) indent: 1) printLine
(((0 @ 0) # (1 @ 1)) intersect: (5 @ 5) # (6 @ 6)) area printLine
point printLine
