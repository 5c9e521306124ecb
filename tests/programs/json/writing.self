"Values, collections and objects become JSON."
(1 & -2.5 & nil & true & (1 << 70)) asJson printLine
'a"b\\c\n\x01é' asJson printLine
((dictionary copy at: 'k' Put: list copy) at: 7 Put: 'Hi' asByteVector) asJson printLine
(| parent* = traits clonable. n <- 1. m = (n). inner = (| bare = 2 |) |) asJson printLine
(| parent* = traits clonable. asPlainData = ((1 & 2) asSet) |) asJson printLine
shared <- 1 @ 2
(shared & shared) asJson printLine
