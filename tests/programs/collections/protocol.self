"The Handbook's selectors that the reference world lacks, and their neighbours."
v <- (3 & 1 & 2) asVector
(v copyAddAll: (4 & 5) asList) printLine
v copySorted printLine
v copyReverseSorted printLine
v copyReversed printLine
v reverseSortedDo: [| :x | x print]. '' printLine
v loopFrom: 1 Do: [| :x | x print]. '' printLine
(vector reduceWith: [| :a. :b | a + b] IfEmpty: 'none') printLine
(v inject: 10 Into: [| :total. :x | total + x]) printLine
(v copyWithout: 1) printLine
(v mapBy: [| :x | x * x] Into: (vector copySize: 3)) printLine
(v joinUsing: '-') printLine
(v < (3 & 2) asVector) printLine
(v union: (2 & 7) asList) printLine
((1 & 2 & 1) asList removeAllOccurences: 1) printLine
((0 @ 0) & (4 @ 2)) mean printLine
(v gather: [| :x | x & x]) printLine
(v median @ (v copyAddLast: 0.5) median) printLine
(v findFirst: [| :x | x even] IfPresent: [| :x | v copyAtMost: 1]) soleElement printLine
(v = 3) printLine
(v = v asSet) printLine
(v hash = v asList hash) printLine
v printLine
