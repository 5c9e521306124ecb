"A seed fixes the draws, which cover their range and stay inside it."
_AddSlots: (| report: block = ((block onError: [| :e | e message]) printLine) |)
draws <- [| :dice | (vector copySize: 200) mapBy: [dice integerBetween: 1 And: 6]]
((draws value: (random copy seed: 7)) = (draws value: (random copy seed: 7))) printLine
((draws value: (random copy seed: 7)) = (draws value: (random copy seed: 8))) printLine
(draws value: (random copy seed: 0)) asSet copySort printLine
((random copy integer: 10 power: 30) > (10 power: 20)) printLine
(random copy float between: 0 And: 1) printLine
(random copy shuffle: 'abcdef' copyMutable) copySort printLine
(random copy string: 5) size printLine
report: [random copy integer: 0]
