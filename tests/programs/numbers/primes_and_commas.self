"Modular powers, primes, and numbers as people read them."
_AddSlots: (| report: block = ((block onError: [| :e | e message]) printLine) |)
((vector copySize: 50) keys copyFilteredBy: [| :n | n isPrime]) printLine
((3215031751 & 1849 & ((1 << 61) - 1) & ((1 << 89) - 1) & -7) copyMappedBy: [| :n | n isPrime]) printLine
((4 power: 13 Mod: 497) & (-2 power: 3 Mod: 5) & (7 power: 0 Mod: 1)) asVector printLine
report: [2 power: -1 Mod: 5]
((0 & 999 & -1000 & 1234567.25 & (10 power: 20) & infinity) copyMappedBy: [| :n | n printStringWithCommas]) printLine
(-999999.996 printStringWithCommasPrecision: 2) printLine
3 reverseDo: [| :i | i print]
turns <- 0
[| :leave | [| :again | turns: turns + 1. turns < 3 ifTrue: again. turns = 4 ifTrue: leave. 'x' print] loopContinue] exit
turns printLine
id <- random uuid
((id splitOn: '-') copyMappedBy: [| :part | part size]) printLine
((id at: 14), ' ', (id = random reset uuid) printString) printLine
