"An array grows when a store goes past its end, and its clones share nothing."
_AddSlots: (| report: block = ((block onError: [| :e | e message]) printLine) |)
a <- array clone
(a at: 2 Put: 'c') printLine
(a clone at: 0 Put: 'a') printLine
a printLine
(a at: 500 Put: 1) size printLine
array size printLine
report: [a at: -1 Put: 0]
