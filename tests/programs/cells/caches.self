"Every change to a cell is seen by the next send, however warm its site is."
base <- (| parent* = traits clonable. n = 1 |)
o <- (| parent* = base |)
twin <- o copy
_AddSlots: (| sum: x = (| total <- 0 | 100 do: [total: total + x n]. total printLine) |)

sum: o
plusOne <- cells function: 'n' Do: [| :m | m proceed + 1]
(cells of: base) insert: plusOne
sum: o
branch <- cells head
(cells of: o) insert: branch
sum: o
branch _AddSlots: (| n = 5 |)
sum: o
sum: twin
(cells of: o) remove: branch
(cells of: base) remove: plusOne
sum: o

"Blocks are asked each time."
calls <- 0
(cells of: o) insert: (cells lookup: [calls: calls + 1. calls])
sum: o

"Inlined arithmetic gives way to a cell too."
_AddSlots: (| add: a To: b = (a + b) |)
100 do: [add: 1 To: 2]
watch <- cells function: '%' Do: [| :m | 'caught']
_AddSlots: (| rest: a = (a % 4) |)
100 do: [rest: 7]
(cells of: traits smallInt) insert: watch
(rest: 7) printLine
(cells of: traits smallInt) remove: watch
(rest: 7) printLine
