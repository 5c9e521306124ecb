"Collections print their elements, and stay short when huge or cyclic."
(1 & 'two' & (3 @ 4) & nil) asList printLine
(dictionary copy at: 'a' Put: (1 & 2) asVector) printLine
set copy printLine
(vector copyAddLast: ()) printLine
((vector copySize: 100000) printString size < 600) printLine
((vector copyAddLast: ('' copySize: 100000)) printString size < 600) printLine
((vector copySize: 9 FillingWith: 7) printStringSize: 12) printLine
ring <- list copy
ring add: ring
(ring printStringDepth: 2) printLine
1000 do: [ring add: ring]
(ring printString size < 1000) printLine
