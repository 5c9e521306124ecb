"Arithmetic errors show both operands."
_AddSlots: (| report: block = ((block onError: [| :e | e message]) printLine) |)
report: [7 / 0]
report: [7 % 0]
report: [3 + 'four']
report: [0.5 < nil]
report: [3 * ()]
report: [-1 factorial]
report: [1 log: 8]
