_AddSlots: (| day = 86400000 |)

(nodes start: 'beta') _Evaluate: 'till <- (| parent* = traits clonable. sum <- 0.
    pay: it Id: id = ([sum: sum + 1. sum] once: id).
    pass: id = (gamma till pay: 1 Id: id).
    ask = (gamma till sum).
    payAndAsk = (sum: sum + 1. ask).
    undoAndAsk = ([[sum: sum + 1. error: \'no\'] atomically] onError: [nil]. ask).
    sendAndAsk = (local _Evaluate: \'heard: true\'. ask).
    forkAndAsk = ([sum: sum + 1] fork. ask).
    askOnce: id = ([ask] once: id).
    payAndAskOnce: id = ([payAndAsk] once: id) |)'
(nodes start: 'gamma') _Evaluate: 'till <- (| parent* = traits clonable. sum <- 0.
    pay: it Id: id = ([sum: sum + 1. sum] once: id) |)'
heard <- false

test: 'a collection on a third node counts as it was, also after the key has moved there' Do: [| cart. till |
    cart: (gamma _Evaluate: '(1 & 2) asList').
    till: beta till.
    till pay: cart Id: 'a'.
    cart add: 500.
    expect: [till pay: cart Id: 'a'] Raises: 'conflict'.
    expect: (till pay: (1 & 2) asList Id: 'a') Equals: 1.
    till pay: cart Id: 'b'.
    till _MoveTo: gamma.
    expect: (till pay: cart Id: 'b') Equals: 2]

test: 'a loop may try one block again, but not give each item the same key' Do: [| till |
    till: (| parent* = traits clonable. sum <- 0.
        retry: id = (3 do: [| :attempt | [sum: sum + 1] once: id]. sum).
        pay: items Id: id = (items do: [| :item | [sum: sum + item] once: id]) |) copy.
    expect: (till retry: 'a') Equals: 1.
    expect: [till pay: (10 & 100) asVector Id: 'b'] Raises: 'conflict']

test: 'the arguments of a key are compared wherever they live' Do: [| cart. ada |
    cart: (1 & 2) asList.
    ada: (| parent* = traits clonable |) copy.
    beta till pay: cart Id: 'a'.
    beta till pay: ada Id: 'b'.
    beta till pay: [1] Id: 'c'.
    beta till pay: (gamma _Evaluate: '(1 & 2) asList') Id: 'd'.
    cart add: 3.
    expect: [beta till pay: cart Id: 'a'] Raises: 'conflict'.
    expect: (beta till pay: (1 & 2) asVector Id: 'a') Equals: 1.
    expect: (beta _Evaluate: 'till pay: (1 & 2) asVector Id: \'a\'') Equals: 1.
    expect: [beta till pay: () _Clone Id: 'b'] Raises: 'conflict'.
    expect: (beta till pay: ada Id: 'b') Equals: 2.
    expect: (beta till pay: [2] Id: 'c') Equals: 3.
    expect: [beta till pay: cart Id: 'd'] Raises: 'conflict'.
    expect: (beta till pay: (1 & 2) asVector Id: 'd') Equals: 4]

test: 'an argument may live on a node that is down' Do: [| away |
    away: gamma till.
    nodes kill: 'gamma'.
    2 do: [expect: (beta till pay: away Id: 'a') Equals: 1]]

test: 'a key takes its arguments and its age along when its object moves' Do: [| till. ada |
    till: beta till.
    ada: (| parent* = traits clonable |) copy.
    till pay: (ada & 1) asVector Id: 'a'.
    clock advance: day - 3600000.
    till _MoveTo: gamma.
    expect: [till pay: (ada & 2) asVector Id: 'a'] Raises: 'conflict'.
    expect: (till pay: (ada & 1) asVector Id: 'a') Equals: 1.
    clock advance: 7200000.
    expect: (till pay: 7 Id: 'a') Equals: 2]

test: 'a key does not age while its node is down' Do: [
    beta till pay: 1 Id: 'a'.
    nodes kill: 'beta'.
    clock advance: 3 * day.
    nodes restart: 'beta'.
    expect: (beta till pay: 1 Id: 'a') Equals: 1]

test: 'a key outlasts the run of a reminder on another node, and no more' Do: [
    beta _Evaluate: 'isBroken <- true. [local _Evaluate: \'beta till pass: \\\'a\\\'\'. isBroken ifTrue: [error: \'no\']] after: 0'.
    clock advance: 100.
    nodes kill: 'beta'.
    3 do: [clock advance: day].
    nodes restart: 'gamma'.
    2 do: [clock advance: day].
    nodes restart: 'beta'.
    beta isBroken: false.
    clock advance: 600000.
    expect: beta reminders size Equals: 0.
    expect: gamma till sum Equals: 1.
    3 do: [clock advance: day].
    expect: (gamma till pay: 1 Id: 'a') Equals: 2]

test: 'only a call that did nothing ends as unreachable' Do: [
    nodes kill: 'gamma'.
    expect: [beta till ask] Raises: 'unreachable'.
    expect: [beta till undoAndAsk] Raises: 'unreachable'.
    expect: [beta till askOnce: 'a'] Raises: 'unreachable'.
    expect: [beta till payAndAsk] Raises: 'outcomeUnknown'.
    expect: [beta till sendAndAsk] Raises: 'outcomeUnknown'.
    expect: [beta till forkAndAsk] Raises: 'outcomeUnknown'.
    expect: [beta till payAndAskOnce: 'a'] Raises: 'outcomeUnknown'.
    nodes restart: 'gamma'.
    expect: (beta till askOnce: 'a') Equals: 0.
    expect: [beta till payAndAskOnce: 'a'] Raises: 'outcomeUnknown']
