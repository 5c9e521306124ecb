"The shop's state and rules, for the node to load. The service is a caller, so it sees only the public slots.
 To change a rule while it runs, type this at any console that can reach the shop:

     shop rules _AddSlots: (| discountOn: total = (total / 10) |)"

_AddSlotsIfAbsent: (| { 'Access: caller' shop = (|
    rules* = (|
        parent* = traits clonable.

        receipt = (| { 'Access: caller' total. left } |).

        discountOn: total = (0).

        { 'Access: caller'
            sell: quantity Of: name = (withLock: [| item. total |
                quantity _IsValue && [quantity isInteger] && [quantity > 0] ifFalse: [error: 'order at least one'].
                item: (stock at: name IfAbsent: [error: 'we do not sell ', name]).
                quantity > item left ifTrue: [error: 'only ', item left printString, ' left'].
                total: quantity * item price.
                total: total - (discountOn: total).
                item left: item left - quantity.
                (receipt _Clone total: total) left: item left]).
        }
    |).

    { 'Access: caller'
        stock = ((dictionary copyRemoveAll
            at: 'tea' Put: (| cost <- 120. { 'Access: caller' price <- 300. left <- 10 } |))
            at: 'coffee' Put: (| cost <- 200. { 'Access: caller' price <- 450. left <- 5 } |)).
    }
|) } |)
