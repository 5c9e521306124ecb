"Times know the calendar, before 1970 and in leap years too."
_AddSlots: (| report: block = ((block onError: [| :e | e message]) printLine) |)
time printLine
(time - 1) printLine
(time + 951827696789) printLine
(time + 4107542400000) printLine
((time + 1500) - (time + 500)) printLine
((time + 5) = (time + 5)) printLine
((time + 5) > time) printLine
time asJson printLine
([100 factorial] realTime isInteger) printLine
report: [time + time]
