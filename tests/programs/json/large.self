"A text that takes several turns, with an object too large for one table, and names that come twice."
wide <- dictionary copy
300 do: [| :i | wide at: 'k', i printString Put: (i & (time + i) & 'λ') asSequence]
wide removeKey: 'k7'
text <- (vector copySize: 40 FillingWith: wide) asJson
text size printLine
back <- text parseJson
(back last size @ back size) printLine
(back asJson = text) printLine
(back first at: 'k299') printLine
'{"a": 1, "b": 2, "a": 3}' parseJson printLine
(('{"a": 1}' parseJson at: 'b' Put: 2) removeKey: 'a') printLine
