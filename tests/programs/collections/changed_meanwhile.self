"An operation that takes a block loses nothing that another process adds or removes while the block runs."
_AddSlots: (|
    change: c During: work = (| job |
        job: [work value: [process this yield]] fork.
        process this yield.
        (c add: 9) remove: 2.
        job value.
        c asVector copySort printLine).
|)
(list & sequence & sortedSequence & set & treeBag & priorityQueue) do: [| :kind. c |
    c: kind copy addAll: 4 & 1 & 2 & 3.
    change: c During: [| :pause | c removeAllSatisfying: [| :n | pause value. n = 3]]]
(list & sequence & sortedSequence) do: [| :kind. c |
    c: kind copy addAll: 4 & 1 & 2 & 3.
    change: c During: [| :pause | c sortBy: [| :a. :b | pause value. a > b]]]
groups <- dictionary copy
jobs <- (1 & 2 & 3) copyMappedBy: [| :n | [(groups at: 'all' IfAbsentPut: [process this yield. list copy]) add: n] fork]
jobs do: [| :job | job value]
groups printLine
