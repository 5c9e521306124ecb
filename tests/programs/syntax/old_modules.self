"What old module files use: privacy marks, a path that makes a vector, and _Clone:Filler:."
old <- (| _ parent* = traits clonable. ^ a = 1. ^_ b <- 2. _^ c <- 3. ^ + n = (a + n). _ at: i = (i). ^ = n = (true) |)
((old + old b) + (old at: old c)) printLine
(((bootstrap stub -> 'globals') \/-> 'shelves') -> ()) printLine
(((bootstrap stub \/-> 'old') -> ()) _Kind) printLine
(vector _Clone: 2 Filler: 7) printLine
(byteVector _Clone: 2 Filler: 7) printLine
('a' _Clone: 3 Filler: 98) printLine
