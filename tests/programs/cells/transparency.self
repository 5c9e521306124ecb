"A custom lookup that passes hides nothing behind it."
o <- (| parent* = traits clonable. printString = 'an o'.
    undefinedSelector: s Type: t Delegatee: d MethodHolder: h Arguments: a = ('no ', s).
    primitiveFailedError: why Name: name = (why) |)
(cells of: o) insert: (cells lookup: [nil])

(o _Understands: 'printString') printLine
(o _Understands: 'sit') printLine
(list copy add: o) printLine
o sit printLine
(o _IntAdd: 1) printLine
(o _Perform: 'printString') printLine

"A copy has the same cells."
(cells of: o) insert: (cells function: 'sit' Do: ['sits'])
(o copy sit & (o _DeepCopyTo: lobby) sit & (cells head _Define: o) sit) asVector printLine

"A long chain of computed delegates is searched to its end."
chain <- (| end = 'the end' |)
100 do: [| next | next: chain. chain: cells head. (cells of: chain) append: (cells delegate: [next])]
chain end printLine
