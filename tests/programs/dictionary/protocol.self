"Dictionaries keep their keys in order of arrival, through copies and transformations."
d <- ((dictionary copy at: 'z' Put: 1) at: 'a' Put: 2) at: nil Put: 3
d keys printLine
(d copyMappedBy: [| :v | v * 10]) printLine
(d copyFilteredBy: [| :v | v odd]) printLine
(d at: 'q' Put: 0 IfAbsent: 'absent') printLine
(d if: 'a' IsPresentDo: [| :v | v + 1] IfAbsent: 0) printLine
((d copy removeKey: 'z') at: 'z' Put: 1) printLine
(((d copy removeKey: 'z') at: 'z' Put: 1) = d) printLine
d do: [| :v. :k | v > 1 ifTrue: [d removeKey: k]]
d printLine
(orderedDictionary copy addAll: 'ab') printLine
dictionary size printLine
