"Regular expressions, which take linear time. A regex holds nothing but its pattern."

traits _AddSlots: (| regex = (|
    parent* = traits clonable.

    matches: text = (pattern _RegexMatches: (bytesOf: text)).
    findIn: text = (pattern _RegexFindIn: (bytesOf: text)).
    groupsIn: text = (pattern _RegexGroupsIn: (bytesOf: text)).

    allIn: text = (| found |
        found: lobby sequence copyRemoveAll.
        in: text BetweenDo: nil MatchesDo: [| :match | found add: match].
        found).

    "The replacement is taken as it is, so that a user's text can be one. A block is given each match."
    in: text ReplaceWith: replacement = (| pieces |
        pieces: lobby sequence copyRemoveAll.
        in: text BetweenDo: [| :between | pieces add: between] MatchesDo: [| :match. new |
            new: replacement value: match.
            new isString ifFalse: [error: 'a match is replaced with a string, and not ', (shortLabelOf: new)].
            pieces add: new].
        pieces asString).

    = other = ((other _Descends: lobby traits regex) && [pattern = other pattern]).
    hash = (pattern hash).
    printString = ((_Understands: 'pattern') ifTrue: [pattern storeString, ' asRegex'] False: [_Name]).
    storeStringIfFail: none = (printString).

    { 'Category: private'
        bytesOf: text = (text _Utf8BytesIfFail: [error: 'a regex searches a string, and not ', (shortLabelOf: text)]).

        in: text BetweenDo: between MatchesDo: match = (| bytes. next. work. batch |
            bytes: bytesOf: text.
            [
                batch: pattern _RegexPiecesOf: bytes After: next Work: work.
                2 upTo: batch _Size Do: [| :at | (at even ifTrue: [between] False: [match]) value: (batch _At: at)].
                work: batch _At: 1.
                next: batch _At: 0.
                next isNil
            ] whileFalse).
    }
|) |)

traits string _AddSlots: (| regexBehavior* = (|
    asRegex = (asRegexIfFail: [| :reason | error: reason]).

    asRegexIfFail: failed = (
        _RegexFault
            ifNil: [regexPrototype _Clone pattern: _Canonical]
         IfNotNil: [| :fault | failed value: 'invalid pattern ', (shortLabelOf: self), ' ', fault]).

    { 'Category: private'
        regexPrototype = (| parent* = traits regex. pattern <- '' |).
    }
|) |)
