"Tables, indexes and their parts."
_AddSlots: (|
    claim = (| parent* = traits clonable. id. tenant <- 'acme'. amount <- 0. printString = ('#', id printString) |).
    claims = table copy.
    try: block = ((block onError: [| :e | e kind, ': ', e message]) printLine)
|)
_AddSlots: (| byId = claims uniqueIndexOn: 'id'. queue = claims indexOn: 'tenant amount' |)
1 to: 6 Do: [| :i | claims add: ((claim copy id: i) amount: (i * 40) % 70)]
(byId at: 6) tenant: 'zeta'

claims asVector printLine
queue asVector printLine
((queue where: 'acme') from: 20) reversed asVector printLine
(((queue where: 'acme') from: 20) upTo: 50) asVector printLine
((queue from: 'b') where: 'acme') size printLine
((queue where: 'acme') where: 40.0) soleElement printLine
(queue first & queue last & claims last & (queue copyAtMost: 2) & (queue copyFrom: 4 UpTo: 99)) asVector printLine
(claims copyFilteredBy: [| :each | each id even]) printLine
(byId upTo: 3) keys printLine
((byId from: 3) includesKey: 2) printLine
(claims indexes copyMappedBy: [| :each | each slotNames]) printLine
(queue page: 1 After: nil) items asJson printLine

"A table is a set by identity, and a copy of a row is in none."
((claims add: (byId at: 1)) size & (claims includes: (byId at: 1) copy)) asVector printLine
((byId at: 1) copy id: 2) printLine

"A key with a nil in it is never a duplicate, and is never found."
((claims add: claim copy) add: claim copy) size printLine
(byId at: nil IfAbsent: 'none') printLine
claims removeAllSatisfying: [| :each | each id isNil]

"An index has its own copy of a string."
_AddSlots: (| name = 'beta' copyMutable |)
(byId at: 1) tenant: name
name at: 0 Put: 'z'
(queue where: 'beta') asVector printLine
(byId at: 1) tenant: 'acme'
queue asVector printLine

"A walk meets each row once, whatever its body moves, and none that has left."
queue do: [| :each | each print. each amount: each amount + 100. claims remove: (byId at: 5 IfAbsent: claim) IfAbsent: nil]
'' printLine

"Objects that are copies of one another, and so may have one hash, are different keys."
_AddSlots: (| owners = (vector copySize: 3) mapBy: [claim _CopyTo: lobby] |)
claims do: [| :each | each tenant: (owners at: each id % 3)]
(owners copyMappedBy: [| :each | (queue where: each) size]) printLine

"Cursors."
_AddSlots: (| cursor = (byId page: 2 After: nil) next |)
(byId page: 2 After: cursor) printLine
(byId page: 3 After: cursor) next printLine
((byId from: 6) page: 2 After: cursor) printLine
try: [byId reversed page: 2 After: cursor]
try: [queue page: 2 After: cursor]
try: [byId page: 2 After: cursor, 'AAAA']
try: [(queue where: (owners at: 1)) page: 1 After: ((queue where: (owners at: 0)) page: 1 After: nil) next]
([byId page: 2 After: 7] onError: [| :e | e code]) printLine

"What is refused."
try: [byId page: 0 After: nil]
try: [claims add: (claim copy id: 2)]
try: [claims add: (| id <- 9 |)]
try: [claims add: 3]
try: [claims uniqueIndexOn: 'tenant']
try: [claims indexOn: 'id id']
try: [(byId at: 1) id: (mutableString copySize: 3000 FillingWith: 'x')]
try: [queue at: 1]
try: [byId at: 99]
try: [(byId where: 1) where: 2]
try: [table add: claim copy]
try: [claims mapBy: [| :each | each id]]
try: [queue copyAtMost: 2.5]
try: [queue drop size]
(table & queue & claims indexes size & claims removeFirst & claims copy & claims removeAll & byId) asVector printLine
