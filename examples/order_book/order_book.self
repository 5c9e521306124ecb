"Spreads an order book over three nodes, and then retires one. In `dself cluster`:

    'examples/order_book/order_book.self' _RunScript"

order <- (|
    parent* = traits clonable.
    customer. lines.

    for: name = ((copy customer: name) lines: sequence copyRemoveAll).
    add: amount Id: id = ([[lines add: amount. total] atomically] once: id).
    total = (lines sum).
|)

book <- (|
    parent* = traits oddball.
    orders.

    spreadOver: places = (orders: (shardedDictionary copyOn: places)).
    open: number For: customer = (orders at: number IfAbsentPut: [order for: customer]).

    "Each place adds up its own orders, and only the sums travel."
    totalsByCustomer = (
        orders inject: dictionary copyRemoveAll
                 Into: [| :sums. :each | sums at: each customer Put: (sums at: each customer IfAbsent: 0) + each total]
              Combine: [| :sums. :more |
                  more do: [| :total. :customer | sums at: customer Put: (sums at: customer IfAbsent: 0) + total].
                  sums]).

    countsByNode = (
        orders inject: dictionary copyRemoveAll
                 Into: [| :counts | counts at: thisNode name Put: (counts at: thisNode name IfAbsent: 0) + 1]
              Combine: [| :counts. :more | counts addAll: more]).
|)

report <- [
    book countsByNode keys sort do: [| :node | ('  ', node, ': ', (book countsByNode at: node) printString, ' orders') printLine].
    ('  Ann owes ', (book totalsByCustomer at: 'Ann') printString) printLine]

book spreadOver: lobby & beta & gamma
1 to: 300 Do: [| :number | (book open: number For: (number odd ifTrue: 'Ann' False: 'Bob')) add: number Id: 'first line']
'On three nodes:' printLine
report value

"One of gamma's orders is held throughout, and is sent a line that it has already."
held <- book orders values findFirst: [| :each | each _NodeName = 'gamma'] IfPresent: [| :each | each]
book orders removePlace: gamma
held add: held lines first Id: 'first line'
'Without gamma:' printLine
report value
('The order that was held has ', held lines size printString, ' line, and is on ', held _NodeName) printLine
