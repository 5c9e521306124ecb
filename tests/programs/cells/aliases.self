"An alias stands for its target everywhere, and carries a note."
dog <- (| parent* = traits clonable. name <- 'Rex' |)
alias <- cells alias: dog Note: 'first'

((alias == dog) & (dog == alias) & (alias = dog) & (alias hash = dog hash) & alias _IsRemote) asVector printLine
alias name: 'Bit'
dog name printLine
((set copy add: dog) includes: alias) printLine
(| parent* = cells alias: dog |) name printLine

((cells noteOf: alias) & (cells noteOf: dog) & (cells noteOf: (cells alias: alias Note: 'second'))) asVector printLine
(cells noteOf: (list copy add: alias) first) printLine
(cells noteOf: (vector copyAddLast: alias) first) printLine

"Values have aliases too."
three <- cells alias: 3
((three + 4) & (4 + three) & (three = 3) & (3 = three) & (3 == three) & (three < 3.5)) asVector printLine
('abcd' at: three) printLine
1 to: three Do: [| :i | i print]. '' printLine
((cells alias: true) ifTrue: ['yes'] False: ['no']) printLine
(cells alias: nil) isNil printLine
('a', (cells alias: 'b')) printLine
((dictionary copy at: 'key' Put: 1) at: (cells alias: 'key')) printLine
((dictionary copy at: three Put: 1) at: 3) printLine
((cells alias: [| :x | x * 2]) value: 21) printLine
(three & (cells alias: nil) & (cells alias: 'x')) asVector asJson printLine
(('a' & (cells alias: 'b')) joinUsing: '-') printLine

(cells of: alias) insert: (cells slot: 'age' Value: 4)
dog age printLine
