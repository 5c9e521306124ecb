"Class messages, instance messages and instance-specific ones are three different things."
try <- [| :body | (body onError: [| :e | e kind]) printLine]
one <- models hello new text: 'one'
two <- models hello new text: 'two'
one print
two print
try value: [one new]
try value: [models hello print]

(cells of: one) insert: (cells function: 'shout' Do: [| :m | m receiver text asUppercase])
one shout printLine
try value: [two shout]

(cells of: models hello class methods) append: (cells function: 'greeting' Do: ['hi'])
models hello greeting printLine
