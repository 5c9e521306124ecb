"An heir that supplies only do:, or size and at:, gets the rest."
countdown <- (| parent* = traits collection. do: b = (3 downTo: 1 Do: [| :i | b value: i With: i]) |)
countdown printLine
(countdown size @ countdown sum) printLine
(countdown first @ countdown last) printLine
countdown copySort printLine
(countdown asList = countdown) printLine
countdown asJson printLine
squares <- (| parent* = traits indexable. size = 4. at: i = (i * i) |)
squares asVector printLine
(squares at: 4 IfAbsent: 'none') printLine
(squares keyOf: 4) printLine
