"A list may change while it is walked."
l <- (1 & 2 & 3 & 4) asList
l do: [| :x | x even ifTrue: [l remove: x]]
l printLine
l do: [| :x | x < 4 ifTrue: [l add: x + 4]]
l printLine
(l insert: 4 AfterElementSatisfying: [| :x | x = 3] IfAbsent: nil) printLine
l reverse printLine
(l addAll: l) printLine
(list copy addAllFirst: 'ab') printLine
list size printLine
