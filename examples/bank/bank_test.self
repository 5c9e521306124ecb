"Run these with  dself test examples/bank "

nodes start: 'alpha' Loading: 'bank.self'
nodes start: 'beta' Loading: 'bank.self'
alpha bank open: 'ann' With: 100
alpha bank open: 'al' With: 0
beta bank open: 'bob' With: 0

_AddSlots: (|
    hour = 3600000.
    pay: amount To: payee Id: id = (alpha bank send: amount From: 'ann' To: payee At: beta Id: id).
    expectAnn: ann Bob: bob = (
        expect: (alpha bank balanceOf: 'ann') Equals: ann.
        expect: (beta bank balanceOf: 'bob') Equals: bob.
        expect: alpha workflows running + alpha workflows stopped Equals: 0).
|)

test: 'a transfer happens wholly or not at all' Do: [
    expect: (alpha bank transfer: 30 From: 'ann' To: 'al') Equals: 70.
    expect: [alpha bank transfer: 30 From: 'ann' To: 'nobody'] Raises: 'noSuchAccount'.
    expect: [alpha bank transfer: 71 From: 'ann' To: 'al'] Raises: 'insufficientFunds'.
    expect: (alpha bank balanceOf: 'al') Equals: 30]

test: 'a payment that is asked for twice is made once' Do: [
    expect: (pay: 30 To: 'bob' Id: 'rent') Equals: (pay: 30 To: 'bob' Id: 'rent').
    clock advance: 0.
    expectAnn: 70 Bob: 30]

test: 'a payment to nobody comes back' Do: [
    pay: 30 To: 'nobody' Id: 'typo'.
    clock advance: 0.
    expectAnn: 100 Bob: 0]

test: 'a payment outlasts a day without the other branch, and a crash of its own' Do: [
    nodes kill: 'beta'.
    pay: 30 To: 'bob' Id: 'rent'.
    clock advance: 24 * hour.
    nodes restart: 'alpha'.
    expect: alpha workflows running Equals: 1.
    nodes restart: 'beta'.
    clock advance: hour.
    expectAnn: 70 Bob: 30]

"The sender dies after the deposit, and before it hears of that."
(1 & 72) asVector do: [| :hours |
    test: 'a deposit is not doubled by an outage of ', hours printString, ' h' Do: [
        beta _Evaluate: 'bank <- (| parent* = bank.
            deposit: a To: p = (resend.deposit: a To: p. process this sleep: 1000) |)'.
        pay: 30 To: 'bob' Id: 'rent'.
        clock advance: 500.
        nodes kill: 'alpha'.
        expect: (beta bank balanceOf: 'bob') Equals: 30.
        clock advance: hours * hour.
        nodes restart: 'alpha'.
        clock advance: hour.
        expectAnn: 70 Bob: 30]]
