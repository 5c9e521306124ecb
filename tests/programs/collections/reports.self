"Grouping, ranking and summarising."
_AddSlots: (| report: block = ((block onError: [| :e | e message]) printLine) |)
words <- 'pear fig plum kiwi banana' asWords
(words groupBy: [| :word | word size]) printLine
asked <- 0
(words copySortByKey: [| :word | asked: asked + 1. word size]) printLine
asked printLine
(words asList copySortByKey: [| :word | (word size negate & word) asVector]) printLine
(words asSet copySortBySelector: 'last') printLine
((words minBy: [| :word | word size]), ' ', (words maxBy: [| :word | word size % 6])) printLine
(words sum: [| :word | word size]) printLine
(words gather: [| :word | word copyAtMost: 1] Into: set copy) printLine
(2 & 4 & 4 & 4 & 5 & 5 & 7 & 9) standardDeviation printLine
((0 & 50 & 90 & 100) copyMappedBy: [| :percent | (40 & 10 & 20 & 30) percentile: percent]) printLine
((1 & 5) asSequence insertAll: 2 & 3 & 4 At: 1) printLine
((1 & 2 & 3) asSequence insertAll: 'ab' At: 0) printLine
(('prefix.self' copyWithoutPrefix: 'pre') copyWithoutSuffix: '.self') printLine
('abc' copyWithoutPrefix: 'x') printLine
'a\nb\n' asTextLines printLine
report: [list copy maxBy: [| :each | each]]
report: [words percentile: 101]
report: [(vector copyAddLast: 1) standardDeviation]
report: [sequence copy insertAll: 'a' At: 1]
