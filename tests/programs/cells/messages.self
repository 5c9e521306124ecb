"A message is an object, and `proceed` counts responses."
base <- (| parent* = traits clonable. greet: who = ('hello ', who). count <- 0 |)
heir <- (| parent* = base. ask = (greet: 'me'). viaResend = (resend.greet: 'above') |)
seen <- nil
(cells of: base) insert: (cells function: 'greet:' Do: [| :m | seen: m. m order printString, ':', m proceed])

heir ask printLine
seen printLine
((seen receiver == heir) & (seen sender == heir) & (seen holder == base) & seen selector & seen arguments) asVector printLine
heir greet: 'you'
(seen sender == lobby) printLine

"The count goes through a branch, back into the trunk, and on to the parents."
branch <- cells head
(cells of: branch) append: (cells function: 'greet:' Do: [| :m | m order printString, '<', m proceed, '>'])
(cells of: heir) insert: (cells lookup: [| :m | m selector = 'greet:' ifTrue: [[| :m | m order printString, '[', m proceed, ']']]])
(cells of: heir) insert: branch
(heir greet: 'all') printLine

"Self's resend starts above the holder, and `proceed` goes on from there."
heir viaResend printLine

"A message can proceed twice, later, or changed."
(cells of: heir) insert: (cells function: 'count:' Do: [| :m | (m copy arguments: (list copy add: m arguments first + 1)) proceed])
(cells of: heir) insert: (cells function: 'count' Do: [| :m | m proceed + m proceed])
(heir count: 20) count printLine
base count printLine
seen proceed printLine
((seen copy receiver: base) arguments: (vector copyAddLast: 'again')) send printLine

"`find:In:` answers a callable that runs for the receiver of the message that it is given."
cat <- (| parent* = traits clonable. name = 'Tom' |)
dog <- (| parent* = traits clonable. name = 'Rex'. speak = (name, ' barks') |)
request <- message copy receiver: cat Selector: 'speak'
(cells find: request In: cat) printLine
found <- cells find: request In: dog
(found kind & (found holder == dog) & (found value: request)) asVector printLine

"A function that is found proceeds in the object where it was found."
(cells of: dog) insert: (cells function: 'speak' Do: [| :m | m proceed, '!'])
(cells of: cat) append: (cells lookup: [| :m | cells find: m In: dog])
cat speak printLine
