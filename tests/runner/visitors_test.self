nodes start: 'shop' Loading: 'api.self'
ann <- (visitor on: 'shop') named: 'ann'

test: 'a route answers any user' Do: [| reply. bob |
    reply: ann post: '/notes' Json: 'tea'.
    expect: reply status Equals: 201.
    expect: (reply header: 'Location') Equals: '/notes/0'.
    expect: reply json Equals: 'ann: tea'.
    bob: ann named: 'bob' Claims: (| team = 'sales' |).
    expect: (bob get: '/me?greeting=h%C3%A9') text Equals: '"hé bob bob sales"'.
    expect: ((visitor on: shop) post: '/notes' Json: 'anon') json Equals: ': anon']

test: 'a stranger reaches only what allows anyone' Do: [| stranger |
    stranger: ann withoutToken.
    expect: (stranger get: '/notes') status Equals: 401.
    expect: (stranger request: 'POST' To: '/echo' Body: 'é') json Equals: 2.
    expect: (stranger request: 'POST' To: '/echo' Body: (byteVector copySize: 3 FillingWith: 255)) json Equals: 3]

test: 'a key holds across a crash' Do: [| keyed |
    keyed: ann header: 'Idempotency-Key' Put: 'k'.
    keyed post: '/notes' Json: 'tea'.
    nodes restart: 'shop'.
    expect: (keyed post: '/notes' Json: 'tea') status Equals: 201.
    expect: (keyed post: '/notes' Json: 'milk') status Equals: 409.
    expect: (ann get: '/notes') json size Equals: 1.
    nodes kill: 'shop'.
    expect: [ann get: '/notes'] Raises: 'user']

test: 'a bug names its record' Do: [| problem |
    problem: (ann delete: '/notes') json.
    expect: (shop errorRecords at: (problem at: 'errorRecord')) origin Equals: 'the request DELETE /notes of ann']

test: 'a live request follows the world' Do: [| stream |
    stream: ann watch: '/notes'.
    expect: stream next text Equals: '[]'.
    ann post: '/notes' Json: 'tea'.
    expect: stream next json first Equals: 'ann: tea'.
    shop _Evaluate: 'notes: 3' Named: 'a' Line: 1.
    expect: stream next status Equals: 500.
    stream: ann watch: '/nowhere'.
    expect: stream next status Equals: 404.
    expect: stream next Equals: nil]

test: 'a handler of the test\'s own node waits in simulated time' Do: [
    web put: '/slow' Do: [| :request | process this sleep: 86400000. request json].
    expect: (visitor put: '/slow' Json: 7) json Equals: 7.
    expect: (visitor patch: '/slow' Json: 7) status Equals: 405]

test: 'a request that is none is an error' Do: [
    expect: [ann get: 'notes'] Raises: 'user'.
    expect: [ann get: '/a b'] Raises: 'user'.
    expect: [(ann header: 'A' Put: 'x\ny') get: '/notes'] Raises: 'user'.
    expect: [(ann on: 'nobody') get: '/notes'] Raises: 'user']
