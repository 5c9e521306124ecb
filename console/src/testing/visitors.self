"Requests to the routes of a test's nodes. `visitors.rs` is the other half, and answers `visit:Body:`."

globals _AddSlots: (| visitor = (| parent* = traits clonable.
    node <- 'local'. user <- ''. claims <- '{}'. headers <- vector.

    named: name = (named: name Claims: dictionary).

    named: name Claims: others = (| all |
        name isString && [name nonEmpty] ifFalse: [error: 'a user is named by a string that is not empty, not ', (testRunner label: name)].
        all: (jsonOf: others) parseJson.
        (copy user: name) claims: (all at: 'sub' Put: name) asJson).

    withoutToken = (copy user: nil).
    on: place = (copy node: (testRunner nameOf: place)).
    header: name Put: value = (copy headers: (headers copyAddLast: (name & value) asVector)).

    get: path = (request: 'GET' To: path Body: '').
    delete: path = (request: 'DELETE' To: path Body: '').
    post: path Json: value = (request: 'POST' To: path Json: value).
    put: path Json: value = (request: 'PUT' To: path Json: value).
    patch: path Json: value = (request: 'PATCH' To: path Json: value).
    request: method To: path Body: body = (responseOf: (send: method To: path Body: body)).

    "A refusal is the stream's one event."
    watch: path = (| parts |
        parts: (header: 'accept' Put: 'text/event-stream') send: 'GET' To: path Body: ''.
        parts last _IsRemote
            ifTrue: [(stream copy events: parts last) visitor: self]
             False: [stream copy refusal: (responseOf: parts)]).

    { 'Category: private'
        request: method To: path Json: value = (
            (header: 'content-type' Put: 'application/json') request: method To: path Body: (jsonOf: value)).

        "An object with no parents is written too."
        jsonOf: value = (traits jsonWriter _Clone textOf: value).

        send: method To: path Body: body = (
            testRunner cluster visit: (node & user & claims & method & path & headers) asVector asJson
                Body: (body isString ifTrue: [body asByteVector] False: [body])).

        responseOf: parts = (
            ((traits httpResponsePrototype _Clone statusCode: parts first) headers: (parts at: 1)) body: parts last).

        stream = (| parent* = traits clonable. visitor. events. refusal.
            next = (| lines. data |
                events ifNil: [^ [refusal] onReturn: [refusal: nil]].
                lines: (events next ifNil: [^ nil]) splitOn: '\n'.
                data: ((lines copyFilteredBy: [| :line | 'data: ' isPrefixOf: line]) copyMappedBy: [| :line | line copyFrom: 6]) joinUsing: '\n'.
                visitor responseOf: ((lines first = 'event: problem' ifTrue: [statusIn: data] False: [200]) & vector & data asByteVector) asVector).

            statusIn: problem = ([problem parseJson at: 'status'] onError: [500]) |).
    }
|) |)
