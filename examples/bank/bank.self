"One branch of a bank. No money is lost or made, whichever node dies and whenever. To start two:

    dself node --name alpha --listen 127.0.0.1:1099 --data alpha --connect beta=//127.0.0.1:1100 --load bank.self
    dself node --name beta --listen 127.0.0.1:1100 --data beta --connect alpha=//127.0.0.1:1099 --load bank.self
    dself eval --node //127.0.0.1:1100 'bank open: 2 With: 0'

 Kill beta, and enter this in `dself console //127.0.0.1:1099`. The money arrives when beta is back.

    bank open: 1 With: 100
    bank send: 30 From: 1 To: 2 At: beta Id: 'rent'
    bank underWay "

bank <- (| parent* = traits oddball.
    balances = dictionary copyRemoveAll.

    "Payments by their references: those that have left and are not yet confirmed, and those that have come."
    underWay = dictionary copyRemoveAll.
    received = set copyRemoveAll.
    paymentsSent <- 0.

    open: account With: amount = (
        (balances includesKey: account) ifTrue: [error: 'that account is open already' Code: 'accountExists'].
        balances at: account Put: amount.
        account).

    balanceOf: account = (
        balances at: account IfAbsent: [error: 'there is no account ', account printString Code: 'noSuchAccount']).

    "Within a branch, one atomic block is enough: if the deposit fails, the withdrawal is undone."
    transfer: amount From: payer To: payee = (
        [withdraw: amount From: payer. deposit: amount To: payee. balanceOf: payer] atomically).

    "No block spans two nodes. So the debit is stored together with a reminder to deliver the money, which is
     tried until it succeeds. The key lets a customer who got no answer ask again."
    send: amount From: payer To: payee At: branch Id: id = (
        [[| reference |
            withdraw: amount From: payer.
            paymentsSent: paymentsSent + 1.
            reference: thisNode name, '/', paymentsSent printString.
            underWay at: reference Put: amount.
            [deliver: reference From: payer To: payee At: branch] after: 0.
            reference] atomically] once: id).

    "The other branch may send this many times. The key answers each repeat as it did the first, refusals too.
     The key lasts for as long as that reminder tries, and the books keep the reference for good."
    credit: amount To: payee Reference: reference = (
        [[(received includes: reference) ifFalse: [deposit: amount To: payee. received add: reference].
          reference] atomically] once: reference).

    { 'Category: private'
        "A reminder runs at least once, so this may find its work done."
        deliver: reference From: payer To: payee At: branch = (| amount |
            amount: underWay at: reference IfAbsent: [^ self].
            [branch bank credit: amount To: payee Reference: reference] onError: [| :e |
                e code = 'noSuchAccount' ifFalse: [e raise].
                ^ [deposit: amount To: payer. underWay removeKey: reference] atomically].
            underWay removeKey: reference).

        deposit: amount To: account = (balances at: account Put: (balanceOf: account) + amount).

        withdraw: amount From: account = (| balance |
            amount > 0 ifFalse: [error: 'an amount must be above 0' Code: 'badAmount'].
            balance: balanceOf: account.
            amount > balance ifTrue: [error: 'the balance is too low' Code: 'insufficientFunds' Details: balance].
            balances at: account Put: balance - amount).
    }
|)
