"Requests to other services, which the test answers."

bank <- 'https://bank.example/'
calls <- sequence copyRemoveAll
_AddSlots: (| now = (time current) |)

test: 'nothing leaves a test' Do: [
    expect: [http get: bank] Raises: 'forbidden'.
    expect: [(nodes start: 'beta') http get: bank] Raises: 'forbidden']

test: 'a handler gets what was sent, and its answer is JSON' Do: [| request |
    http answer: bank, '*' With: [| :it | request: it. (| paid = 40 |)].
    expect: ((http post: bank, 'pay?to=', 'Zoë & Co' asUrlComponent Json: (| n = 7 |) Key: 'k') json at: 'paid') Equals: 40.
    expect: (request method & request path & (request query: 'to') & (request json at: 'n') & (request header: 'Idempotency-Key')) asVector
        Equals: ('POST' & '/pay' & 'Zoë & Co' & 7 & 'k') asVector]

test: 'the latest pattern that matches counts, and a reply says more' Do: [| response |
    http answer: '*' With: [1].
    http answer: bank, 'page' With: [(web reply: '<p>' Status: 404) header: 'Content-Type' Put: 'text/html'].
    response: http get: bank, 'page'.
    expect: (response status & response text & (http get: bank) json) asVector Equals: (404 & '<p>' & 1) asVector]

test: 'every secret has a stand-in' Do: [
    http answer: '*' With: [| :request | (request header: 'Authorization') = 'Bearer the-secret-bank'].
    expect: ((http request: 'GET' To: bank) header: 'Authorization' Put: ((secret named: 'bank') withPrefix: 'Bearer ')) send json.
    expect: ('a' hmacSha256: (secret named: 'hook')) Equals: ('a' hmacSha256: 'the-secret-hook')]

test: 'a service can be down, silent or slow' Do: [| began |
    http refuse: '*'.
    expect: [http get: bank] Raises: 'unreachable'.
    http answer: '*' With: [http noAnswer].
    expect: [http get: bank] Raises: 'outcomeUnknown'.
    http answer: '*' With: [process this sleep: 3600000].
    began: now.
    expect: [http get: bank] Raises: 'outcomeUnknown'.
    expect: ((now - began) between: 30000 And: 30010)]

test: 'a workflow waits as long as Retry-After says, through a restart' Do: [
    http answer: '*' With: [
        calls add: now.
        calls size > 2 ifTrue: ['paid'] False: [
            (web reply: nil Status: 429) header: 'Retry-After'
                Put: (calls size = 1 ifTrue: ['7200'] False: ['Tue, 01 Jan 2030 05:00:00 GMT'])]].
    (nodes start: 'beta') _Evaluate: 'pay <- [(http post: \'https://bank.example\' Json: 1 Key: \'k\') json] forkWorkflow'.
    clock advance: 3600000.
    nodes restart: 'beta'.
    clock advance: 5 * 3600000.
    expect: beta pay value Equals: 'paid'.
    expect: (calls copyMappedBy: [| :each | ((each - calls first) + 1000) / 3600000]) asVector Equals: (0 & 2 & 5) asVector]

test: 'the pauses of a workflow grow to about a minute' Do: [
    http answer: '*' With: [calls add: now. web reply: nil Status: 503].
    [http get: bank] forkWorkflow.
    clock advance: 600000.
    expect: (((calls at: 1) - calls first) between: 100 And: 130).
    expect: ((calls last - (calls at: calls size - 2)) between: 60000 And: 75010)]

test: 'a conflict after an attempt with no answer is in the end an answer' Do: [
    http answer: '*' With: [calls add: now. calls size = 1 ifTrue: [http noAnswer] False: [web reply: nil Status: 409]].
    expect: [http post: bank Json: 1 Key: 'k'] forkWorkflow value status Equals: 409.
    expect: ((now - calls first) between: 60000 And: 180000)]

test: 'an inherited method makes its request where its receiver lives' Do: [| heir |
    http answer: '*' With: [calls add: now. calls size < 3 ifTrue: [web reply: nil Status: 503] False: ['paid']].
    (nodes start: 'beta') _Evaluate: 'payer <- (| parent* = traits clonable. pay = ((http get: \'https://bank.example\') json) |)'.
    heir: ((| parent* <- nil |) parent: beta payer).
    expect: [heir pay] forkWorkflow value Equals: 'paid']

test: 'a payment is repeated until the bank is back' Do: [| payment |
    http refuse: 'https://bank.example/*'.
    payment: [http post: 'https://bank.example/payouts' Json: 40 Key: 'claim-17'] forkWorkflow.
    clock advance: 3600000.
    http answer: 'https://bank.example/*' With: [| :request | web reply: request json Status: 201].
    expect: payment value json Equals: 40]
