"A sorted sequence keeps its order as elements come and go."
_AddSlots: (| report: block = ((block onError: [| :e | e message]) printLine) |)
s <- (5 & 1 & 3) asSortedSequence
((s add: 4) add: 0) printLine
(s keyOf: 3) printLine
(s includes: 2) printLine
(s remove: 4) printLine
(s copyMappedBy: [| :x | x negate]) printLine
((s comparator: [| :a. :b | a > b]) add: 2) printLine
report: [s addFirst: 9]
