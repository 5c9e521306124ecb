"`describe:` lists a chain and `dot:` draws it."
trait <- cells head
(cells of: trait) append: (cells function: 'speak' Do: [| :m | m proceed])
(cells of: trait) append: trait
dog <- (| parent* = traits clonable. name <- '<b>"Rex" & \\N\n'. friend <- trait. speak = (name) |)
(cells of: dog) insert: trait
(cells of: dog) append: (cells lookup: [error: 'this is never asked'])
(cells of: dog) append: (cells delegate: [nil])

(cells describe: dog) printLine
(cells describe: (cells alias: trait)) lines first printLine
(cells dot: dog) print

"Long chains are cut."
wide <- cells head
120 do: [| :i | wide _PutSlot: 's', i printString Kind: 'constant' Contents: i IsParent: false]
(cells describe: wide) lines last printLine
