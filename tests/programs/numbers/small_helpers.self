"Selectors that programs written for Self expect."
_AddSlots: (| report: block = ((block onError: [| :e | e message]) printLine) |)
((-7 %+ 3) & (7 %+ 3) & (-7 %+ -3) & (-6 %+ 3) & (-0.5 %+ 2)) asVector printLine
((1 sumTo: 100) & (-3 sumTo: 2) & (5 sumTo: 1) & (0 sumFrom: 3 To: 5)) asVector printLine
(-5 nextPrime & 2 nextPrime & 13 nextPrime & (10 power: 20) nextPrime) asVector printLine
(360 factors asVector & 1 factors size & (2 * 1000000000039) factors last) asVector printLine
report: [0 factors]
('fF' hexAsInteger & ' -12\n' asInteger & ' 1.5' asNumber & 'a' isLowerCase & 'a' isUpperCase) asVector printLine
report: ['fg' hexAsInteger]
((vector copySize: 2) fillWith: 7) printLine
(((orderedSet copy addLast: 2) addLast: 1) addLast: 2) asVector printLine
'at:Put: déjà-vu 2' asWords asVector printLine
report: [1.5 roundTo: 0]
1 to: 5 By: 4 Do: [| :v. :i | (v * i) printLine]
0.5 upTo: 1 Do: [| :v. :i | (v + i) printLine]
