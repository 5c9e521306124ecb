"A priority queue gives up its elements in order."
_AddSlots: (| report: block = ((block onError: [| :e | e message]) printLine) |)
dice <- random copy seed: 4
numbers <- (vector copySize: 300) mapBy: [dice integer: 100]
queue <- priorityQueue copy addAll: numbers
(numbers copyAtMost: 100) do: [| :n | queue remove: n]
(((vector copySize: 200) mapBy: [queue removeFirst]) = (numbers copyFrom: 100) sort) printLine
((queue addAll: 1 & 9 & 5) comparator: [| :a. :b | a > b]) first printLine
report: [priorityQueue copy removeFirst]
