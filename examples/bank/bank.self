"Accounts on three nodes, and transfers between them that run at once under locks.
 Start `dself cluster`, then enter  'examples/bank/bank.self' _RunScript "

traits _AddSlots: (| account = (| parent* = traits clonable.
    "Two transfers may want the same two locks in opposite orders. One is then told `deadlock`,
     before it has changed anything, and tries again."
    pay: amount To: payee = (
        [withLock: [payee withLock: [move: amount To: payee]]] onError: [| :e |
            e kind = 'deadlock' ifTrue: [pay: amount To: payee] False: [e raise]]).

    "Each balance is read and then written, with a wait between: safe only under the locks."
    move: amount To: payee = (
        balance < amount ifTrue: [error: name, ' cannot pay ', amount printString].
        payee balance: payee balance + amount.
        balance: balance - amount).
|) |)

account <- (| parent* = traits account. name. balance <- 1000 |)
ann <- account copy name: 'Ann'
bob <- (account _CopyTo: beta) name: 'Bob'
cy <- (account _CopyTo: gamma) name: 'Cy'

transfers <- list copyRemoveAll
10 do: [
    transfers add: [ann pay: 30 To: bob] fork.
    transfers add: [bob pay: 20 To: cy] fork.
    transfers add: [cy pay: 10 To: ann] fork.
    transfers add: [bob pay: 5 To: ann] fork]
transfers do: [| :each | each value]

[cy pay: 5000 To: bob] onError: [| :e | ('refused on ', e node, ': ', e message) printLine]

total <- 0
(ann & bob & cy) asList do: [| :each |
    (each name, ' has ', each balance printString, ' on ', each _NodeName) printLine.
    total: total + each balance]
('the total is still ', total printString) printLine
