"Counting loops work with floats, big integers and blocks held in slots."
_AddSlots: (| report: block = ((block onError: [| :e | e message]) printLine) |)
show <- [| :i | i print. ' ' print]
0.5 to: 2 By: 0.5 Do: show. '' printLine
6 upTo: 0 By: -2 Do: show. '' printLine
6 upTo: 0 By: -2 Do: [| :i | show value: i]. '' printLine
3 to: 1 ByNegative: -1 Do: show. '' printLine
maxSmallInt - 1 to: maxSmallInt + 1 Do: [| :i | show value: i - maxSmallInt]. '' printLine
report: [1 to: 3 By: 0 Do: show]
report: [1 to: 3 By: 0 Do: [| :i | i]]
