"Any object prints, the traits of numbers and collections included."
_AddSlots: (| report: block = ((block onError: [| :e | e message]) printLine) |)
thing <- (| parent* = traits clonable |)
lobby printLine
thing copy printLine
traits smallInt printLine
traits string printLine
traits list printLine
traits point printLine
traits mirror printLine
'written' write. '' printLine
(123456789 printStringSize: 6) printLine
warning: 'low ink'
report: [halt: 'stopped here']
report: [[1 > 2] assert: 'one is small']
