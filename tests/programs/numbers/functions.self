"Functions beyond the four operations."
3 quadruple printLine
9 quarter printLine
3 cube printLine
(4 lcm: 6) printLine
(-12 gcd: 18) printLine
(10 log: 1000) printLine
(2 log: 0.3) printLine
100 fibonacci printLine
(4 power: 0.5) printLine
(1.5 power: 2) printLine
90 degreesToRadians sin printLine
1 exp ln printLine
(1 arcTan: 1) radiansToDegrees printLine
(pi printStringPrecision: 3) printLine
infinity isFinite printLine
(infinity - infinity) isNaN printLine
(5 between: 1 And: 5) printLine
((infinity - infinity) compare: 1 IfLess: 'less' Equal: 'equal' Greater: 'greater' Incomparable: 'neither') printLine
(-7 printStringPadWith0ToSize: 4) printLine
(1 << 70) printLine
(((1 << 70) + 5) && 7) printLine
((1 << 70) >> 69) printLine
