"JSON becomes dictionaries, vectors and values, and comes back the same."
' {"a": [1, -0.5, 2e2, null], "b": {}, "c": false} ' parseJson printLine
'"\\u00e9\\ud83d\\ude00\\/\\""' parseJson printLine
('123456789012345678901234567890' parseJson + 1) printLine
text <- '{"k":["\\t\\u0000",{"n":[[],0.1]}]}'
(text parseJson asJson = text) printLine
deepest <- ('' copySize: 512 FillingWith: '['), ('' copySize: 512 FillingWith: ']')
(deepest parseJson asJson = deepest) printLine
