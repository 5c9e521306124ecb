"Mixins add behaviour beside another parent without making it ambiguous."
version <- (| parent* = traits orderedClonable. n <- 0. < other = (n < other n) |)
old <- version copy n: 1
new <- version copy n: 2
(new > old) printLine
(new <= old) printLine
(old max: new) n printLine
(old compare: new IfLess: 'less' Equal: 'equal' Greater: 'greater') printLine
(new & old) asVector sort first n printLine
mixed <- (| parent* = traits clonable. a* = mixins identity. b* = mixins ordered. < other = (false) |)
(mixed = mixed copy) printLine
(mixed >= mixed) printLine
lone <- (| parent* = traits oddball |)
(lone copy == lone) printLine
(parents smallInt == traits smallInt) printLine
