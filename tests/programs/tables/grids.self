"Tables, indexes and parts print as grids."
claim <- (| parent* = traits clonable. id. title <- 'Taxi'. amount <- 0 |)
claims <- table copy
queue <- claims indexOn: 'amount'
claims printLine. table printLine. traits index printLine
1 to: 12 Do: [| :i | claims add: ((claim copy id: i) amount: (i * 40) % 170)]
claims first title: 'two\nlines, and far too long to be shown in full'
claims printLine
((queue from: 140) reversed) printLine
((queue upTo: 25) & 1) asVector printLine
claims first _AddSlots: (| odd = (| printString = 'a\nb' |). home <- claims. a = 'aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa'. b = 'bbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb'. c = 3 |)
claims printLine
queue drop printLine
(table copy add: ()) printLine
((table copy add: (| name <- '東京都'. n <- 1 |)) add: (| name <- 'York'. n <- 22 |)) printLine
