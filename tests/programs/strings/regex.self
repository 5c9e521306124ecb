"Regular expressions answer in linear time, or are refused by name."
_AddSlots: (| try: block = ((block onError: [| :e | e kind, ': ', e message]) printLine) |)
_AddSlots: (| digits = '[0-9]+' asRegex. many: text Times: n = ((vector copySize: n FillingWith: text) asString) |)

((digits matches: '17') & (digits matches: 'claim 17') & (digits matches: '17\n') & ('a|ab' asRegex matches: 'ab')) asVector printLine
((digits findIn: 'claim 17 of 20') & (digits findIn: 'none')) asVector printLine
(digits allIn: 'claim 17 of 20') printLine
(digits in: 'claim 17 of 20' ReplaceWith: '$0') printLine
(digits in: '17 of 20' ReplaceWith: [| :match | (match asInteger * 2) printString]) printLine
('(a)|(b)' asRegex groupsIn: 'cb') printLine
('x*' asRegex in: 'éxxΩ' ReplaceWith: '-') printLine
('\\b\\w+\\b' asRegex allIn: 'naïve café, Ω 7') printLine
('(?i)^straße$' asRegex matches: 'STRAßE') printLine
digits printLine
((digits = digits storeString eval) & (digits = 'a' asRegex) & (digits = 3)) asVector printLine

'long texts' printLine
('(a+)+$' asRegex matches: (many: 'a' Times: 5000), '!') printLine
('"[^"]*"' asRegex allIn: (many: '"a" ' Times: 5000)) size printLine
('\\bé\\w*' asRegex allIn: (many: 'été ' Times: 5000)) size printLine
('' asRegex allIn: (many: 'é' Times: 3000)) size printLine

'refused' printLine
try: ['é(a' asRegex]
('(a)\\1' asRegexIfFail: [| :why | why]) printLine
try: ['(a{1000}){1000}' asRegex]
try: ['\\b(?:é?){5000}x' asRegex findIn: (many: 'é' Times: 10000)]
try: ['.*[^A-Z]|[A-Z]' asRegex allIn: (many: 'A' Times: 7000)]
([('(?:', (many: '(a)|' Times: 500), 'b)*') asRegex groupsIn: (many: 'a' Times: 5000)] onError: [| :e | e kind]) printLine
([('(?i)', (many: '\\pL' Times: 500)) asRegex] onError: [| :e | e kind]) printLine
try: [digits matches: 17]
try: [digits in: '17' ReplaceWith: 3]
