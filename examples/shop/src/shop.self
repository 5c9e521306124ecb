"The shop's state and rules. Only the first instance of the service to start installs them.
 To change a rule while it runs, type this at any console that can reach the shop:

     shop rules _AddSlots: (| discountOn: total = (total / 10) |)"

_AddSlotsIfAbsent: (| shop = (|
    rules* = (|
        parent* = traits clonable.

        receipt = (| total. left |).

        discountOn: total = (0).

        sell: quantity Of: name = (withLock: [| item. total |
            item: (stock at: name IfAbsent: [error: 'we do not sell ', name]).
            quantity > item left ifTrue: [error: 'only ', item left printString, ' left'].
            total: quantity * item price.
            total: total - (discountOn: total).
            item left: item left - quantity.
            (receipt _Clone total: total) left: item left]).
    |).

    stock = ((dictionary copyRemoveAll
        at: 'tea' Put: (| price <- 300. left <- 10 |))
        at: 'coffee' Put: (| price <- 450. left <- 5 |)).
|) |)
