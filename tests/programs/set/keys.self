"Equal objects are one member, whatever their kind."
(1 & 1.0 & 2.5 & 2.5) asSet printLine
(2.0 & 2) asSet printLine
((1 << 70) & (1 << 70) asFloat) asSet size printLine
((1 & 2) asVector & (1 & 2) asList) asSet size printLine
((1 & 2) asSet & (2 & 1) asSet) asSet size printLine
(nil & true & nil & 'a' & (1 @ 1)) asSet printLine
((1 & 2) asSet isSubsetOf: (2 & 3 & 1) asList) printLine
work <- (7 & 8) asOrderedSet
(work removeFirst @ work removeFirst) printLine
