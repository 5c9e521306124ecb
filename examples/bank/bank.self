"One branch of a bank. No money is lost or made, whichever node dies and whenever. To start two:

    dself node --name alpha --listen 127.0.0.1:1099 --data alpha --connect beta=//127.0.0.1:1100 --load bank.self
    dself node --name beta --listen 127.0.0.1:1100 --data beta --connect alpha=//127.0.0.1:1099 --load bank.self
    dself eval --node //127.0.0.1:1100 'bank open: 2 With: 0'

 Kill beta, and enter this. `dself workflows` shows the payment waiting, and the money arrives when beta is back.

    dself eval --node //127.0.0.1:1099 \"bank open: 1 With: 100. bank send: 30 From: 1 To: 2 At: beta Id: 'rent'\" "

bank <- (| parent* = traits oddball.
    balances = dictionary copyRemoveAll.

    open: account With: amount = (balances at: account IfAbsentPut: [amount]).
    balanceOf: account = (balances at: account IfAbsent: [error: 'there is no such account' Code: 'noSuchAccount']).
    deposit: amount To: account = (balances at: account Put: (balanceOf: account) + amount. amount).

    withdraw: amount From: account = (
        amount > 0 ifFalse: [error: 'an amount must be above 0' Code: 'badAmount'].
        amount > (balanceOf: account) ifTrue: [error: 'the balance is too low' Code: 'insufficientFunds'].
        deposit: amount negate To: account).

    "Within a branch, one atomic block is enough: if the deposit fails, the withdrawal is undone."
    transfer: amount From: payer To: payee = (
        [withdraw: amount From: payer. deposit: amount To: payee. balanceOf: payer] atomically).

    "Across branches it is a workflow. Its name lets a customer who got no answer ask again."
    send: amount From: payer To: payee At: branch Id: id = ([
        withdraw: amount From: payer.
        [branch bank deposit: amount To: payee] onCode: 'noSuchAccount' Do: [| :e | deposit: amount To: payer. e raise]
    ] forkWorkflowNamed: id).
|)
