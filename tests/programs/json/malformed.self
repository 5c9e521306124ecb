"Anything that is not strict JSON is refused, with its place."
_AddSlots: (| report: block = ((block onError: [| :e | e message]) printLine) |)
report: ['' parseJson]
report: ['[1,\n 2,]' parseJson]
report: ['[1 2]' parseJson]
report: ['{a: 1}' parseJson]
report: ['01' parseJson]
report: ['1.' parseJson]
report: ['1e999' parseJson]
report: ['nul' parseJson]
report: ['"a\tb"' parseJson]
report: ['"\\q"' parseJson]
report: ['"\\u12"' parseJson]
report: ['"\\ud800"' parseJson]
report: [('' copySize: 100000 FillingWith: '[') parseJson]
('?' parseJsonIfFail: ['fell back']) printLine
