"A collection's errors name the collection, and the key or element."
_AddSlots: (| report: block = ((block onError: [| :e | e message]) printLine) |)
report: [list copy removeFirst]
report: [vector max]
report: [(1 & 2) asSequence at: 2]
report: [(1 & 2) asSequence at: -1 Put: 0]
report: [dictionary copy at: 'tin']
report: [set copy remove: 3]
report: [(5 & 6) asList at: 0]
report: [list copy addAll: 3]
report: [(1 & 2) asString]
report: ['total: ', 3]
