"A program's slot wins over the library's. Two of a program's are ambiguous, even where the VM looks for itself."
_AddSlots: (| report: block = ((block onError: [| :e | e kind]) printLine) |)
named <- (| printString = 'mine'. copy = 'no copy'. reminders = 'none' |)
o <- (| parent* = traits clonable. mixin* = named |)
o printLine
(o copy, ', ', o reminders) printLine
(vector copySize: 1 FillingWith: o) printLine
one <- (| asPlainData = 1. print = 1. coerceNumber: n = (1). primitiveFailedError: e Name: n = (1).
    undefinedSelector: s Type: t Delegatee: d MethodHolder: h Arguments: a = (1) |)
both <- (| parent* = traits clonable. a* = one. b* = one _Clone. secret <- 4711 |)
report: [both asJson]
report: [(vector copySize: 1 FillingWith: both) asJson]
report: [error: 'no' Code: 'no' Details: both]
report: [both printLine]
report: [1 + both]
report: [both zork]
report: [both _IntAdd: 1]
"A global variable is no override."
max <- 0
max: (3 max: 4)
((max max: 2) & ('a' max: 'b')) asVector printLine
