"Bad input names its cause and changes nothing."
try <- [| :body | ([body value. 'no error'] onError: [| :e | e kind, ': ', e message]) printLine]
dog <- (| parent* = traits clonable. speak = ('woof') |)

try value: [cells slot: 'Name' Value: 1]
try value: [cells slot: 3 Value: 1]
try value: [cells function: 'two words' Do: [1]]
try value: [cells function: '_Clone' Do: [1]]
try value: [(cells of: dog) insert: nil]
try value: [(cells of: 3) insert: cells head]
try value: [(cells of: 'text') append: cells head]
try value: [(cells of: dog) before: [false]]
try value: [(cells of: dog) remove: (cells lookup: [nil])]
try value: [(cells of: 3) next: nil]
dog speak printLine

"Errors and returns leave a lookup block as they leave any other."
(cells of: dog) append: (cells lookup: [| :m | error: 'no ', m selector])
try value: [dog sit]
_AddSlots: (| leave = (| o | o: cells head. (cells of: o) append: (cells lookup: [^ 'left']). o anything. 'stayed') |)
leave printLine

(cells of: dog) insert: (cells function: 'beg' Do: [| :m | m proceed])
cat <- cells head
(cells of: cat) insert: (cells function: 'beg' Do: [| :m | m proceed])
try value: [cat beg]
