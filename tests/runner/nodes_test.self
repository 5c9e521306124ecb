nodes start: 'beta' Loading: 'till.self'

test: 'nodes have slots for each other' Do: [
    expect: (nodes start: 'gamma') thisNode name Equals: 'gamma'.
    expect: beta gamma local thisNode name Equals: 'local'.
    gamma _Evaluate: '\'till.self\' _RunScript'.
    expect: gamma till _NodeName Equals: 'gamma']

test: 'what was answered outlasts a kill, and so do references' Do: [| till |
    till: beta till.
    till add: 5.
    nodes kill: 'beta'.
    expect: [till add: 1] Raises: 'unreachable'.
    nodes restart: 'beta'.
    expect: (till add: 2) Equals: 7.
    nodes restart: beta.
    expect: till sum Equals: 7]

test: 'a kill during a call leaves its outcome unknown' Do: [| call |
    call: [beta till slowlyAdd: 5] fork.
    clock advance: 500.
    nodes kill: 'beta'.
    expect: [call value] Raises: 'outcomeUnknown']

test: 'a cut is silence, between two nodes only' Do: [
    nodes start: 'gamma'.
    beta till add: 1.
    nodes cut: 'local' From: 'beta'.
    expect: [beta till sum] Raises: 'outcomeUnknown'.
    expect: [beta till sum] Raises: 'unreachable'.
    expect: (gamma _Evaluate: 'beta till sum') Equals: 1.
    nodes heal.
    expect: beta till sum Equals: 1]

test: 'a lock lapses when its holder is cut off' Do: [
    nodes start: 'gamma'.
    gamma _Evaluate: '[beta till withLock: [process this sleep: 86400000]] fork. nil'.
    clock advance: 3600000.
    expect: [beta till _Lock: 1 Timeout: 1000] Raises: 'timeout'.
    nodes cut: 'gamma' From: 'beta'.
    expect: [beta till withLock: [nil]] realTime < 30000]

test: 'a year breaks no link, and passes on every node' Do: [| call. heir |
    heir: (| parent* <- nil |) _Clone parent: beta till.
    heir add: 1.
    call: [beta _Evaluate: 'process this sleep: 365 * 86400000. time current printString'] fork.
    expect: call value Equals: '2031-01-01T00:00:00.000Z'.
    expect: (heir add: 1) Equals: 2.
    nodes restart: 'beta'.
    expect: beta time current milliseconds Equals: time current milliseconds]

test: 'what makes no sense is refused by name' Do: [| refusal: block = ((expect: block Raises: 'user') message) |
    expect: (refusal: [nodes start: 'beta']) Equals: 'there is already a node named beta'.
    expect: (refusal: [nodes kill: 'delta']) Equals: 'no node named delta has been started: there are beta, local'.
    expect: (refusal: [nodes cut: 'beta' From: 'beta']) Equals: 'beta cannot be cut from itself'.
    refusal: [nodes start: 'Not a slot'].
    refusal: [nodes start: 3].
    refusal: [nodes restart: 'local'].
    nodes kill: 'beta'.
    expect: (refusal: [nodes kill: 'beta']) Equals: 'beta is down already']
