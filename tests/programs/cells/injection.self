"Injection points find a place in a chain and change it."
names <- [| :point. all | all: list copy. point do: [| :cell | all add: (cell name ifNil: [cell kind])]. (all joinUsing: ' ') printLine]
slot <- [| :name | cells slot: name Value: name]
named <- [| :name | [| :cell | cell name = name]]

(cells of: cells head) next printLine

o <- (| a <- 1. b = (a + 1). p* = () |)
head <- cells of: o
names value: head
head next printLine
head last printLine

(head insert: (slot value: 'first')) append: (slot value: 'last')
(head before: (named value: 'b')) insert: (slot value: 'x')
afterB <- head after: (named value: 'b')
afterB insert: (slot value: 'y')
names value: head

"A point stays beside its cell."
head remove: head next
afterB insert: (slot value: 'z')
names value: afterB
afterB next printLine

"An object's own cells can be removed, and injected elsewhere."
b <- (head before: (named value: 'b')) next
head remove: b
(o _Understands: 'b') printLine
other <- (| a = 10 |)
(cells of: other) insert: b
other b printLine
names value: ((cells of: other) remove: b)
([afterB next] onError: [| :e | e message]) printLine

"A new cell is not the object's own slot of the same name."
([head remove: (slot value: 'a')] onError: [| :e | e message]) printLine

"`next:` cuts the chain."
tail <- (| rest = 'the rest' |)
(head after: (named value: 'a')) next: tail
names value: head
o rest printLine
head remove: tail
head next: nil
names value: head
(head next & head last) asVector printLine

"Slots that are added later go before the parents."
p <- (| parent* = traits clonable |)
(cells of: p) append: (cells lookup: [nil])
p _AddSlots: (| late = 1 |)
names value: (cells of: p)
