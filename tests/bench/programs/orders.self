"An order workflow whose state is an assignable parent, with a queue of work and a tally by customer."
traits _AddSlots: (| order = (|
    parent* = traits clonable.
    total = (| sum <- 0 | lines do: [| :line | sum: sum + (line price * line quantity)]. sum).
    isDone = false.
|) |)

traits _AddSlots: (|
    placedOrder = (| parent* = traits order.
        advance = (state: (total > 2000 ifTrue: [traits heldOrder] False: [traits paidOrder])) |).
    heldOrder = (| parent* = traits order.
        advance = (lines removeLast. state: traits placedOrder) |).
    paidOrder = (| parent* = traits order. advance = (state: traits shippedOrder) |).
    shippedOrder = (| parent* = traits order. isDone = true |).
|)

globals _AddSlots: (|
    orderLine = (| parent* = traits clonable. price <- 0. quantity <- 0 |).
    order = (| state* <- traits placedOrder. customer. lines |).
|)

globals _AddSlots: (| ordersBench = (|
    parent* = traits oddball.
    seed <- 1.
    below: n = (seed: (seed * 2731) % 131071. seed % n).
    newOrder = (| made |
        made: (order copy customer: 'customer ', (below: 500) printString) lines: sequence copy.
        0 to: (below: 6) Do: [made lines add: ((orderLine copy price: below: 300) quantity: 1 + (below: 5))].
        made).
    runBench = (| work. spent. steps <- 0. check <- 0 |
        work: list copy.
        spent: dictionary copy.
        100 do: [
            1000 do: [work addLast: newOrder].
            [work isEmpty] whileFalse: [| next |
                next: work removeFirst.
                steps: steps + 1.
                next isDone
                    ifTrue: [spent at: next customer Put: (spent at: next customer IfAbsent: [0]) + next total]
                     False: [work addLast: next advance]]].
        spent do: [| :amount. :customer | check: (check + (amount * customer size)) % 1000003].
        steps printLine.
        check printLine).
|) |)

ordersBench runBench
