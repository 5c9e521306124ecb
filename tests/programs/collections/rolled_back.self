"An atomic block that fails leaves every kind of collection, and a walk over it, as they were."
_AddSlots: (| undone: work = ([[work value. error: 'no'] atomically] onError: [| :e | e message = 'no' ifFalse: [e raise]]) |)
(list & sequence & sortedSequence & set & treeSet & priorityQueue) do: [| :kind. c. seen |
    c: kind copy addAll: 1 & 2 & 3 & 4 & 5.
    seen: list copy.
    c do: [| :each |
        seen add: each.
        undone: [3 do: [c removeFirst]. 10 to: 60 Do: [| :n | c add: n]. c remove: 10].
        undone: [c removeAll].
        each = 2 ifTrue: [c remove: 1. c remove: 3]].
    (seen printString, ' ', (c add: 6) asVector copySort printString) printLine]
places <- dictionary copy at: 1 @ 1 Put: 'home'
undone: [40 do: [| :i | places at: i @ i Put: i. places at: i Put: i]. places removeKey: 1 @ 1]
((places at: 2 @ 2 Put: 'work') at: 1 @ 1) printLine
places printLine
