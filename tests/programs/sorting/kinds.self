"Each kind of collection sorts, and a failed comparison changes nothing."
(3 & 1 & 2) asList sort printLine
(3 & 1 & 2) asSequence sort printLine
(3 & 1 & 2) asSet copySort printLine
'sorted' copySort printLine
((dictionary copy at: 'a' Put: 2) at: 'b' Put: 1) sortedDo: [| :v. :k | k print]. '' printLine
mixed <- (3 & 1 & nil & 2) asVector
[mixed sort] onError: [mixed printLine]
