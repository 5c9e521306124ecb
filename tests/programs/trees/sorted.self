"Trees keep their keys sorted, and stay shallow when keys arrive in order."
(treeSet copy addAll: 3 & 1 & 3 & 2) printLine
bag <- treeBag copy addAll: 3 & 1 & 3 & 2
(bag copy remove: 3) printLine
(bag first @ bag last) printLine
ages <- (treeSet copy at: 'b' Put: 20) at: 'a' Put: 30
ages keys printLine
((ages at: 'b' Put: 21) at: 'b') printLine
(ages includes: 30) printLine
long <- treeBag copy
3000 do: [| :i | long add: i / 2]
1500 do: [| :i | long remove: (i * 7) % 1500]
(long = (vector copySize: 1500) keys) printLine
