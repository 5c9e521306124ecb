"The rounding divisions hold for negative numbers, big integers and floats."
(-8 /+ 4) printLine
(-9 /+ 4) printLine
(-8 /~ 4) printLine
(-9 /~ 4) printLine
(-11 /~ 4) printLine
(9 /~ -4) printLine
((10 power: 20) negate /- 3) printLine
(7.5 /- 2) printLine
(7 /+ 2.0) printLine
(7.5 /= 2) printLine
(17 roundTo: 5) printLine
(17 roundUpTo: 5) printLine
(-17 roundDownTo: 5) printLine
(3 mean: 6) printLine
(3 mean: 6.0) printLine
