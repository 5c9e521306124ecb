"Requests to other services. The node makes one attempt for each `_SendRequest`, and a workflow repeats them here."

traits _AddSlots: (|
    secret = (|
        parent* = traits clonable.

        named: text = (
            text isString && [text isEmpty not] ifFalse: [^ error: 'a secret is named by a string, and not by ', (shortLabelOf: text)].
            (_Clone secretName: text _Canonical) secretPrefix: '').

        withPrefix: text = (
            text isString ifFalse: [^ error: 'the prefix of a secret is a string, and not ', (shortLabelOf: text)].
            _Clone secretPrefix: (text, secretPrefix) _Canonical).

        name = (secretName).
        = other = ((other _Descends: lobby traits secret) && [name = other name] && [secretPrefix = other secretPrefix]).
        hash = (name hash).
        asPlainData = (printString).
        storeStringIfFail: none = (printString).

        printString = (| named |
            (_Understands: 'secretName') && [name isEmpty not] ifFalse: [^ _Name].
            named: 'secret named: ', name storeString.
            secretPrefix isEmpty ifTrue: [named] False: ['(', named, ') withPrefix: ', secretPrefix storeString]).
    |).

    httpRequest = (|
        parent* = traits clonable.

        header: name Put: value = (| text. secretName |
            (value _Kind = 'object') && [value _Understands: 'secretName']
                ifTrue: [text: value secretPrefix. secretName: value secretName]
                 False: [text: (value isInteger ifTrue: [value printString] False: [string: value As: 'the value of a header'])].
            putHeader: (string: name As: 'the name of a header') uncapitalizeAll Text: text Secret: secretName).

        json: value = (body: (jsonWriterPrototype copy textOf: value) Type: 'application/json' IsBase64: false).
        text: text = (body: (string: text As: 'the text of a request') Type: 'text/plain; charset=utf-8' IsBase64: false).
        bytes: bytes = (body: bytes asBase64 Type: 'application/octet-stream' IsBase64: true).

        key: key = (
            '' = key ifTrue: [^ error: 'the key of a request cannot be empty'].
            header: 'idempotency-key' Put: (key isInteger ifTrue: [key] False: [string: key As: 'the key of a request'])).

        timeout: milliseconds = (
            milliseconds isNumber && [milliseconds between: 1 And: 86400000] ifFalse: [
                ^ error: 'the time-out of a request is from 1 ms to a day, and not ', (shortLabelOf: milliseconds)].
            patience: milliseconds asInteger).

        "It goes as one string, which a workflow takes along when it moves."
        send = (| text. hasKey |
            text: (method & url & headers & body & isBase64 & bodyType & patience) asVector asJson.
            (nil _Eq: _ThisWorkflow) ifTrue: [^ lobby http responseFrom: text _SendRequest].
            hasKey: headers anySatisfy: [| :each | each first = 'idempotency-key'].
            lobby http insistOn: text IsRepeatable: hasKey || [isIdempotent] HasKey: hasKey).

        printString = ((_Understands: 'method') ifTrue: ['an HTTP request (', method, ')'] False: [_Name]).

        { 'Category: private'
            isIdempotent = (('GET HEAD OPTIONS PUT DELETE' splitOn: ' ') includes: method).

            method: verb Url: address = (
                (method: (string: verb As: 'the method of a request') capitalizeAll) url: (string: address As: 'a URL')).

            body: text Type: type IsBase64: isEncoded = (((body: text) bodyType: type) isBase64: isEncoded).

            putHeader: name Text: text Secret: secretName = (| others |
                others: headers copyFilteredBy: [| :each | each first != name].
                headers: others, (lobby vector copySize: 1 FillingWith: (name & text & secretName) asVector)).

            string: value As: role = (
                value _IsRemote not && [value _Kind = 'string'] ifFalse: [^ error: role, ' is a string, and not ', (shortLabelOf: value)].
                value _Canonical).
        }
    |).

    httpResponse = (|
        parent* = traits clonable.

        status = (statusCode).
        bytes = (body copy).
        json = (text parseJson).

        header: name = (| wanted |
            wanted: name uncapitalizeAll.
            0 upTo: headers size By: 2 Do: [| :at | (headers at: at) = wanted ifTrue: [^ headers at: at + 1]].
            nil).

        text = (body _DecodeAs: charset IfFail: [error: 'the body of the response is not text in ', (shortLabelOf: charset), ': use bytes']).

        printString = ((_Understands: 'statusCode') ifTrue: ['an HTTP response (', status printString, ')'] False: [_Name]).

        { 'Category: private'
            charset = (| found |
                found: '(?i);\\s*charset="?([^";\\s]+)' asRegex groupsIn: ((header: 'content-type') ifNil: '').
                found ifNil: ['utf-8'] IfNotNil: [found last]).
        }
    |).

    http = (|
        parent* = traits oddball.

        get: url = ((request: 'GET' To: url) send).
        post: url Json: value = (((request: 'POST' To: url) json: value) send).
        post: url Json: value Key: key = ((((request: 'POST' To: url) json: value) key: key) send).
        request: method To: url = (traits httpRequestPrototype _Clone method: method Url: url).

        { 'Category: private'
            firstPause = 100.
            longestPause = 60000.

            responseFrom: row = (| response |
                response: (traits httpResponsePrototype _Clone statusCode: (row _At: 0)) headers: (row _At: 1).
                ((response body: (row _At: 2)) retryAfter: (row _At: 3)) summary: (row _At: 4)).

            "`isInDoubt` says that an attempt got no answer. The service may still be at work on that one, and then answers
             its key with 409. That status may also be its last word, so it is taken for that once the pauses are long."
            insistOn: text IsRepeatable: isRepeatable HasKey: hasKey = (| mayHaveLeft <- false |
                [| pause. response. isInDoubt <- false |
                    pause: firstPause.
                    [
                        response: ([| row | row: text _SendRequest. mayHaveLeft: true. _EndRequest. responseFrom: row] _OnUnwind: [| :signal |
                            _Indivisible.
                            _EndRequest && [(isNotSent: signal) not] ifTrue: [mayHaveLeft: true. isInDoubt: true].
                            signal isCatchable && [(isNotSent: signal) || [isRepeatable && [signal kind = 'outcomeUnknown']]]
                                ifFalse: [signal _Raise].
                            _ThisWorkflow failure: signal.
                            nil]).
                        (nil _Eq: response) || [
                            isRepeatable && [(response status = 429) || [response status >= 500]
                                || [(response status = 409) && hasKey && isInDoubt && [pause < longestPause]]]]
                    ] whileTrue: [| delay |
                        delay: pause + (_WallClock % (pause / 4)).
                        (nil _Eq: response) ifFalse: [
                            _ThisWorkflow failure: (_ThisWorkflow errorOfKind: 'unreachable' Text: response summary).
                            delay: delay max: response retryAfter.
                            response: nil].
                        delay _Sleep.
                        pause: (pause * 2) min: longestPause].
                    _ThisWorkflow failure: nil.
                    response
                ] _OnUnwind: [| :signal |
                    _Indivisible.
                    _ThisWorkflow failure: nil.
                    mayHaveLeft && [signal isCatchable not] ifTrue: [
                        (signal kind: 'outcomeUnknown') message: signal message, ', and its HTTP request may have run'].
                    signal _Raise]).

            isNotSent: signal = ((signal kind = 'unreachable') || [signal kind = 'storage']).
        }
    |).
|)

traits _AddSlots: (| { 'Category: private'
    httpRequestPrototype = (|
        parent* = traits httpRequest.
        method <- 'GET'. url <- ''. patience.
        "Each has its name in lower case, its text, and the name of a secret that follows the text or nil."
        headers <- vector.
        body <- ''. bodyType. isBase64 <- false.
    |).

    httpResponsePrototype = (|
        parent* = traits httpResponse.
        statusCode <- 0. body.
        "Each name, in lower case, is followed by its value."
        headers <- vector.
        "For how many milliseconds the service has asked to be left alone, and who answered what, in words."
        retryAfter <- 0. summary.
    |).
} |)

globals _AddSlots: (|
    http = (| parent* = traits http |).
    secret = (| parent* = traits secret. secretName <- ''. secretPrefix <- '' |).
|)
