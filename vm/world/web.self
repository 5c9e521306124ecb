"The web as programs see it: routes, the requests that their handlers get, and the replies that those may answer.
 `routes.self` has the table of routes, and serves a request."

traits _AddSlots: (|
    web = (|
        parent* = traits oddball.

        get: pattern Do: handler = (on: 'GET' Path: pattern Do: handler).
        post: pattern Do: handler = (on: 'POST' Path: pattern Do: handler).
        put: pattern Do: handler = (on: 'PUT' Path: pattern Do: handler).
        patch: pattern Do: handler = (on: 'PATCH' Path: pattern Do: handler).
        delete: pattern Do: handler = (on: 'DELETE' Path: pattern Do: handler).
        routes = (traits routeTable all).

        reply: body Status: status = (
            status _IsRemote not && [status _Kind = 'smallInt'] && [status between: 200 And: 599] ifFalse: [
                error: 'the status of a reply is an integer from 200 to 599, not ', (shortLabelOf: status)].
            (traits webReplyPrototype _Clone body: body) status: status).

        { 'Category: private'
            on: method Path: pattern Do: handler = (| route |
                (handler _Kind = 'block') && [handler _ArgumentNames size <= 1] ifFalse: [
                    error: 'the handler of a route is a block that takes the request or nothing, not ', (shortLabelOf: handler)].
                route: (traits routePrototype _Clone method: method) handler: handler.
                traits routeTable add: (route readPattern: pattern)).
        }
    |).

    route = (|
        parent* = traits oddball.
        { 'Category: private' declaration* = traits declaration }

        allowAnyone = (isOpen: true).
        drop = (traits routeTable remove: self).
        printString = ((_Understands: 'label') ifTrue: ['route ', label] False: [_Name]).

        { 'Category: private'
            endDeclaration = (| wasLive | wasLive: isLive. drop. wasLive).
            resumeDeclaration: wasLive = ((true _Eq: wasLive) && [isLive not] ifTrue: [traits routeTable add: self]).

            readPattern: text = (| pieces |
                text _IsRemote not && [text _Kind = 'string'] && ['/' isPrefixOf: text] ifFalse: [
                    error: 'the path of a route is a string that begins with /, not ', (shortLabelOf: text)].
                pattern: text _Canonical.
                label: (method, ' ', text) _Canonical.
                pieces: ((text copyFrom: 1) splitOn: '/') asVector.
                names: (pieces copyMappedBy: [| :each | nameIn: each]).
                steps: (pieces copyMappedBy: [| :each | (nameIn: each) ifNil: [checkWord: each] IfNotNil: [nil]]).
                names do: [| :name |
                    name isNotNil && [(names occurrencesOf: name) > 1] ifTrue: [error: 'the path ', text, ' has {', name, '} twice']].
                self).

            nameIn: piece = (
                (piece size > 2) && [piece first = '{'] && [piece last = '}'] ifFalse: [^ nil].
                checkWord: (piece copyFrom: 1 UpTo: piece size - 1)).

            checkWord: word = (
                (word anySatisfy: [| :each | (each <= ' ') || ['{}?#%*"\\' includes: each]]) || [':' isPrefixOf: word] ifTrue: [
                    error: 'the path ', pattern printString, ' cannot be a route: between its slashes, write plain words or whole {name}s'].
                word _Canonical).

            hasInHandler: block = (
                handler _IsRemote not && [handler _HomeReceiver _Eq: block _HomeReceiver] && [handler _HomeSelector = block _HomeSelector]).

            "What its keys go by, which an edit of its handler or of the names in its path does not change."
            shape = (method, '/', ((steps copyMappedBy: [| :step | step ifNil: ['{}']]) joinUsing: '/')).
        }
    |).

    webRequest = (|
        parent* = traits oddball.

        at: name = (
            0 upTo: names _Size Do: [| :at | (names _At: at) = name ifTrue: [^ segments _At: at]].
            error: 'the path of this route has no {', name asString, '}').

        query: name = (
            (nil _Eq: fields) ifFalse: [0 upTo: fields _Size By: 2 Do: [| :at | (fields _At: at) = name ifTrue: [^ fields _At: at + 1]]].
            nil).

        header: name = (| start |
            start: ((headers _Find: '\n', name asLowercase, ':' From: 0) ifNil: [^ nil]) + name size + 2.
            headers _CopyFrom: start UpTo: (headers _Find: '\n' From: start)).

        bytes = (body _Kind = 'string' ifTrue: [body asByteVector] False: [body copy]).
        text = (body _Kind = 'string' ifTrue: [body] False: [refuse: 'the body is not text in UTF-8']).
        json = (jsonExactly: false).
        jsonExactly = (jsonExactly: true).
        claims = ((claimsJson ifNil: ['{}']) parseJson).

        printString = ((_Understands: 'path') ifTrue: ['request ', method, ' ', path] False: [_Name]).

        { 'Category: private'
            jsonExactly: isExact = (text readJsonExactly: isExact IfFail: [| :reason | refuse: 'the body is not JSON: ', reason]).
            refuse: message = ('user' _RaisePublic: message Code: 'badRequest' Details: nil).

            "What a key compares."
            essentials = (((lobby vector _CloneSize: 3 Filler: path) _At: 1 Put: fields) _At: 2 Put: body).
        }
    |).

    webReply = (|
        parent* = traits clonable.

        header: name = (
            0 upTo: headers _Size By: 2 Do: [| :at | (headers _At: at) = name asLowercase ifTrue: [^ headers _At: at + 1]].
            nil).

        header: name Put: value = (| key |
            key: checkName: name.
            value _IsRemote not && [value _Kind = 'string'] ifFalse: [
                error: 'the value of the header ', name, ' must be a string, not ', (shortLabelOf: value)].
            (value anySatisfy: [| :each | ((each < ' ') && [each != '\t']) || [each = '\x7f']]) ifTrue: [
                error: 'the value of the header ', name, ' cannot have a line break or another control character'].
            key = 'set-cookie' ifFalse: [
                0 upTo: headers _Size By: 2 Do: [| :at |
                    (headers _At: at) = key ifTrue: [^ headers: (headers _Clone _At: at + 1 Put: value _Canonical)]]].
            headers: ((headers copyAddLast: key) copyAddLast: value _Canonical)).

        printString = ((_Understands: 'status') ifTrue: ['reply ', status printString] False: [_Name]).

        { 'Category: private'
            checkName: name = (| key |
                name _IsRemote not && [name _Kind = 'string'] && [name nonEmpty]
                    && [name allSatisfy: [| :each | (each <= '~') && [each isAlphaNumeric || ['!#$%&\'*+-.^_`|~' includes: each]]]]
                    ifFalse: [error: (shortLabelOf: name), ' cannot name a header'].
                key: name asLowercase _Canonical.
                (key = 'content-length') || [key = 'transfer-encoding'] || [key = 'connection'] ifTrue: [
                    error: 'a reply cannot set ', name, ', which is up to the server'].
                key).

            "Its status, its headers, and its body as it is sent."
            partsOfWebReply = (((lobby vector _CloneSize: 3 Filler: status) _At: 1 Put: headers) _At: 2 Put: content).
            shippedPartsOfWebReply = (partsOfWebReply _Ship: 'plain').

            content = (
                (status = 204) || [status = 205] || [status = 304] ifTrue: [^ ''].
                (body _Kind = 'byteVector') && [(header: 'content-type') isNotNil] ifTrue: [
                    ^ body _IsRemote ifTrue: [body _CopyTo: lobby] False: [body copy]].
                (body _Kind = 'string') && [(header: 'content-type') isNotNil] ifTrue: [^ body _Canonical].
                traits jsonWriter textForCallerOf: body).
        }
    |).
|)

traits _AddSlots: (| { 'Category: private'
    "`steps` has the words of its path, with nil for each {name}, and `names` has those, with nil for each word."
    routePrototype = (| parent* = traits route. method. pattern. label. steps. names. handler. isOpen <- false. isLive <- false |).

    "`fields` has the query's names and values in turn. `headers` is one text, with a line break around each name:value."
    webRequestPrototype = (| parent* = traits webRequest. method. path. segments. names. fields. headers. body. claimsJson |).

    "`headers` has names and values in turn."
    webReplyPrototype = (| parent* = traits webReply. status. body. headers <- vector |).
} |)

globals _AddSlots: (| web = (| parent* = traits web |) |)
