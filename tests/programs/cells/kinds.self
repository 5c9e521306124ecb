"Each kind of cell answers a lookup in its own way."
kindOf <- [| :body | (body onError: [| :e | e kind]) printLine]

o <- cells head
kindOf value: [o size]

"A slot cell is a reader and a writer, and each object that has it has its own value."
size <- cells slot: 'size' Value: 1
other <- cells head
(cells of: o) append: size
(cells of: other) append: size
((o size: 2) _Eq: o) printLine
(o size & other size) asVector printLine
twin <- o _Clone size: 3
(o size & twin size) asVector printLine

(cells of: o) append: (cells function: 'add:To:' Do: [| :m | m arguments sum + m receiver size])
(cells of: o) append: (cells function: '+' Do: [| :m | m arguments first * 2])
(o add: 10 To: 20) printLine
(o + 21) printLine

"A branch is searched before the cells after it, and its methods run on the receiver."
(cells of: o) append: (cells branch: (| twice = (size * 2). tag = 'branch'. shared <- 0 |))
(cells of: o) append: (cells slot: 'tag' Value: 'trunk')
o twice printLine
o tag printLine
(o shared: 9) _Clone shared printLine

"A delegate is computed for each send, and nil passes."
next <- nil
(cells of: o) append: (cells delegate: [next])
kindOf value: [o colour]
next: (| colour = 'red'. thrice = (size * 3) |)
o colour printLine
o thrice printLine
next: (| colour = 'blue' |)
o colour printLine

"A custom lookup answers anything that takes `value:`."
(cells of: o) append: (cells lookup: [| :m | m selector = 'seven' ifTrue: [7]])
(cells of: o) append: (cells lookup: [| :m | m selector = 'echo:' ifTrue: [(| value: m = (m arguments first) |)]])
o seven printLine
(o echo: 'hello') printLine
kindOf value: [o eight]

"Cycles are cut."
(cells of: o) insert: (cells branch: o)
(cells of: o) insert: (cells delegate: [o])
o size printLine
kindOf value: [o eight]

"Parents that both answer are ambiguous, whatever cells answer for them."
both <- (| a* = o. b* = (| seven = 8 |) |)
kindOf value: [both seven]
diamond <- (| a* = (| p* = o |). b* = (| p* = o |) |)
diamond seven printLine
