"The services that a test stands in for. `services.rs` brings the requests of all its nodes here."

globals _AddSlots: (| testServices = (| parent* = traits oddball.
    "Each is a pattern of URLs and its handler, or nil for a service that is down. The latest comes first."
    stubs = list copyRemoveAll.
    noAnswer = (| parent* = traits oddball. printString = 'http noAnswer' |).
    requestPrototype = (| parent* = traits webRequest. method. url. path. fields. headers. body. names = vector. claimsJson = nil |).

    add: pattern Handler: handler = (
        pattern _Kind = 'string' ifFalse: [error: 'a pattern of URLs is a string, not ', (testRunner label: pattern)].
        stubs addFirst: (pattern & handler) asVector).

    stubFor: url = (stubs do: [| :each | (url matchesPattern: each first) ifTrue: [^ each]]. nil).
    isUp: url = ((stubFor: url) ifNil: [nil] IfNotNil: [| :stub | stub last isNotNil]).

    "An error in a handler is a fault of the test, whatever the program makes of it. A time-out only cancels the handler."
    replyTo: parts = (| request |
        request: ((requestPrototype _Clone method: (parts at: 0)) url: (parts at: 1)) path: (parts at: 2).
        ((request fields: (parts at: 3)) headers: (parts at: 4)) body: (parts at: 5).
        [partsOf: ((stubFor: request url) last ifNil: [noAnswer] IfNotNil: [| :handler | handler value: request])]
            onError: [| :e | testRunner failWith: e]).

    partsOf: answer = (| reply |
        (noAnswer _Eq: answer) ifTrue: [^ nil].
        reply: ((answer _Understands: 'partsOfWebReply') ifTrue: [answer copy] False: [web reply: answer Status: 200]).
        (reply header: 'content-type') ifNil: [(reply body: (jsonWriterPrototype copy textOf: reply body)) header: 'content-type' Put: 'application/json'].
        reply partsOfWebReply).
|) |)

traits http _AddSlots: (|
    answer: pattern With: handler = (
        handler _Kind = 'block' ifFalse: [error: 'a request is answered by a block, not by ', (testRunner label: handler)].
        testServices add: pattern Handler: handler.
        self).

    refuse: pattern = (testServices add: pattern Handler: nil. self).
    noAnswer = (testServices noAnswer).
|)
