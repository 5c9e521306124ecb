"Searching, splitting and trimming strings."

traits string _AddSlots: (|
    includesSubstring: part = ((_Find: part From: 0) isNotNil).

    findSubstring: part IfPresent: found IfAbsent: none = (
        findSubstring: part StartingAt: 0 IfPresent: found IfAbsent: none).

    findSubstring: part StartingAt: start IfPresent: found IfAbsent: none = (
        (_Find: part From: start) ifNil: none IfNotNil: found).

    replace: old With: new = ((splitOn: old) joinUsing: new).

    "A `*` in the pattern stands for any run of characters. Taking the earliest place for each part
     between stars never loses a match, so nothing is tried twice."
    matchesPattern: pattern = (| parts. start. tail |
        parts: pattern splitOn: '*'.
        parts size = 1 ifTrue: [^ self = pattern].
        (parts first isPrefixOf: self) ifFalse: [^ false].
        start: parts removeFirst size.
        tail: parts removeLast.
        parts do: [| :part | start: ((_Find: part From: start) ifNil: [^ false]) + part size].
        ((start + tail size) <= size) && [tail isSuffixOf: self]).

    "Keeps empty pieces, so that `joinUsing:` gives the receiver back."
    splitOn: separator = (| pieces. start <- 0. end |
        separator = '' ifTrue: [^ error: 'cannot split a string at an empty separator'].
        pieces: sequence copyRemoveAll.
        [end: _Find: separator From: start. nil _Eq: end] whileFalse: [
            pieces add: (_CopyFrom: start UpTo: end).
            start: end + separator size].
        pieces add: (copyFrom: start)).

    asTokensSeparatedByWhiteSpace = (asTokensSeparatedByItemsSatisfying: [| :each | each _IsSpace]).
    asWords = (asTokensSeparatedByItemsSatisfying: [| :each | (each isAlphaNumeric || [each = ':']) not]).

    asTokensSeparatedByCharactersIn: separators = (
        asTokensSeparatedByItemsSatisfying: [| :each | separators includes: each]).

    asTokensSeparatedByItemsSatisfying: isSeparator = (| tokens. start <- 0 |
        tokens: sequence copyRemoveAll.
        0 to: _Size Do: [| :i |
            (i = _Size) || [isSeparator value: (_At: i)] ifTrue: [
                start < i ifTrue: [tokens add: (_CopyFrom: start UpTo: i)].
                start: i + 1]].
        tokens).

    lines = (| pieces |
        pieces: (replace: '\r\n' With: '\n') splitOn: '\n'.
        pieces last isEmpty ifTrue: [pieces removeLast].
        pieces).

    asTextLines = (lines).

    asUrlComponent = (_UrlComponent).

    "It is safe as an element's text, and as an attribute's value in quotes of either kind."
    asHtml = (| text |
        text: ((replace: '&' With: '&amp;') replace: '<' With: '&lt;') replace: '>' With: '&gt;'.
        (text replace: '"' With: '&quot;') replace: '\'' With: '&#39;').

    shrinkwrapped = (| start <- 0. end |
        end: size.
        [(start < end) && [(_At: start) _IsSpace]] whileTrue: [start: start + 1].
        [(start < end) && [(_At: end - 1) _IsSpace]] whileTrue: [end: end - 1].
        _CopyFrom: start UpTo: end).
|)
