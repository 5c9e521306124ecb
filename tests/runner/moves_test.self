"What goes on while objects move, and what does not move."

nodes start: 'alpha'
nodes start: 'beta'
nodes start: 'gamma'

_AddSlots: (|
    on: node Do: source = (node _Evaluate: source).
    cart = (on: alpha Do: 'cart').
|)

on: alpha Do: 'cart <- (| parent* = traits clonable. n <- 0. items <- list copyRemoveAll. rate = 2.
    bump = (n: n + 1. n).
    slowly = (n: n + 1. process this sleep: 100. n: n + 1. n).
    pay: id = ([bump] once: id).
    paySlowly: id = ([slowly] once: id).
    payLate: id = (process this sleep: 100. [bump] once: id).
    refuse: id = ([bump. error: \'no\' Code: \'refused\'] once: id) |)'

test: 'a reference that went by way of two homes is the same object' Do: [| held. hash |
    held: cart.
    hash: held hash.
    gamma _AddSlots: (| theirs |).
    gamma theirs: held.
    (held _MoveTo: beta) _MoveTo: gamma.
    expect: (on: gamma Do: 'theirs _IsRemote') Equals: false.
    held _MoveTo: alpha.
    expect: held == gamma theirs.
    expect: gamma theirs hash Equals: hash.
    expect: (on: alpha Do: 'cart _IsRemote') Equals: false]

test: 'a shallow move leaves what the object holds, and moveTo: takes only collections' Do: [
    on: alpha Do: 'shared <- (| |). cart items add: shared. cart items add: (treeSet copyRemoveAll add: 3)'.
    expect: (cart _MoveTo: beta) items _NodeName Equals: 'alpha'.
    (cart _MoveTo: alpha) moveTo: gamma.
    expect: cart items last _NodeName Equals: 'gamma'.
    expect: cart items first _NodeName Equals: 'alpha'.
    nodes kill: 'beta'.
    expect: (on: gamma Do: 'alpha cart items last first') Equals: 3]

test: 'values, blocks, reminders and standard objects stay' Do: [
    expect: (3 _MoveTo: beta) Equals: 3.
    on: alpha Do: 'cart items add: lobby. cart items add: traits list. cart items add: [n]. cart items add: ([] after: 9999)'.
    cart _DeepMoveTo: beta.
    expect: (alpha _MoveTo: beta) _NodeName Equals: 'alpha'.
    expect: (cart items at: 0 IfAbsent: [cart items first]) _NodeName Equals: 'alpha'.
    expect: cart items last _NodeName Equals: 'alpha'.
    expect: cart items last cancel isPending not]

test: 'a method that is running goes on' Do: [| running |
    running: [cart slowly] fork.
    clock advance: 50.
    cart _MoveTo: beta.
    expect: cart bump Equals: 2.
    clock advance: 100.
    expect: running value Equals: 3]

('vector' & 'list' & 'sequence' & 'set' & 'treeSet') asVector do: [| :kind |
    test: 'a walk over a ', kind, ' goes on' Do: [
        on: alpha Do: 'numbers <- ', kind, ' copyContaining: (1 & 2 & 3 & 4 & 5) asVector. seen <- list copyRemoveAll'.
        kind = 'vector' ifTrue: [on: alpha Do: 'numbers: (numbers copyWithout: 4)'] False: [on: alpha Do: 'numbers remove: 4'].
        on: alpha Do: 'numbers do: [| :each | seen add: each. each = 2 ifTrue: [numbers _DeepMoveTo: beta]]'.
        expect: (on: alpha Do: 'seen printString') Equals: 'list{1, 2, 3, 5}'.
        expect: (on: alpha Do: 'numbers _NodeName') Equals: 'beta']]

test: 'heirs follow their parent, and its changes there' Do: [
    on: gamma Do: 'cart <- alpha cart'.
    alpha & gamma do: [| :node | on: node Do: 'heir <- (| parent* = cart. total = (rate * 10) |). heir total'].
    cart _MoveTo: beta.
    on: beta Do: 'alpha cart _AddSlots: (| rate = 3 |)'.
    expect: alpha heir total + gamma heir total Equals: 60.
    expect: gamma heir bump Equals: 1.
    cart _MoveTo: gamma.
    cart _AddSlots: (| rate = 4 |).
    expect: alpha heir total + gamma heir total Equals: 80]

test: 'keys go along, with their values and their errors' Do: [
    cart pay: 'first'.
    expect: [cart refuse: 'second'] Raises: 'refused'.
    (cart _MoveTo: beta) _MoveTo: gamma.
    nodes restart: 'gamma'.
    expect: (cart pay: 'first') Equals: 1.
    expect: [cart refuse: 'second'] Raises: 'refused'.
    expect: ((cart _MoveTo: alpha) pay: 'first') Equals: 1.
    expect: cart n Equals: 2]

test: 'a repeat waits for the keyed block that runs at the old home' Do: [| first. repeat |
    first: [cart paySlowly: 'id'] fork.
    clock advance: 50.
    cart _MoveTo: beta.
    repeat: [cart paySlowly: 'id'] fork.
    clock advance: 100.
    expect: first value & repeat value & cart n Equals: 2 & 2 & 2]

test: 'a method that was left behind uses the keys of the new home' Do: [| first |
    first: [cart payLate: 'id'] fork.
    clock advance: 50.
    cart _MoveTo: beta.
    clock advance: 100.
    expect: first value Equals: 1.
    expect: (cart payLate: 'id') Equals: 1]

test: 'a move waits for the lock, whose queue and tokens go on' Do: [| token. move. next |
    token: cart _Lock: 'me'.
    move: [cart _MoveTo: beta] fork.
    clock advance: 10.
    next: [| taken | taken: cart _Lock: 'next'. cart _Unlock: 'next'. taken] fork.
    clock advance: 10.
    expect: cart _NodeName Equals: 'alpha'.
    cart _Unlock: token.
    expect: move value _NodeName Equals: 'beta'.
    expect: next value > token]

test: 'a deep move waits for the lock of each member' Do: [| token. move |
    token: cart items _Lock: 'me'.
    move: [cart _DeepMoveTo: beta] fork.
    clock advance: 10.
    expect: move isDone not.
    cart items _Unlock: token.
    expect: move value items _NodeName Equals: 'beta']

test: 'an owner that has moved can still unlock' Do: [
    alpha _Lock: cart.
    cart _MoveTo: beta.
    clock advance: 10.
    expect: (alpha _Unlock: cart) == alpha]

test: 'a move that cannot be made says why, and changes nothing' Do: [
    expect: [on: alpha Do: '[cart _MoveTo: beta] atomically'] Raises: 'notAtomic'.
    expect: [cart withLock: [cart _MoveTo: beta]] Raises: 'deadlock'.
    nodes kill: 'beta'.
    expect: [on: alpha Do: 'cart _DeepMoveTo: beta'] Raises: 'unreachable'.
    expect: cart bump Equals: 1]

test: 'a move that is cut off ends in one place once the nodes meet again' Do: [| held |
    held: cart.
    on: alpha Do: 'beta thisNode name'.
    nodes cut: 'alpha' From: 'beta'.
    [[on: alpha Do: 'cart _DeepMoveTo: beta'] onError: [nil]] fork.
    clock advance: 1000.
    nodes restart: 'alpha'.
    nodes heal.
    clock advance: 60000.
    expect: held bump Equals: 1.
    expect: held items size Equals: 0]

test: 'a semaphore that is in use stays' Do: [| waiter |
    on: alpha Do: 'cart items: sharedQueue copy'.
    waiter: [cart items remove] fork.
    clock advance: 10.
    cart _DeepMoveTo: beta.
    cart items add: 7.
    expect: waiter value Equals: 7]
