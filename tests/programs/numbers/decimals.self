"Decimals keep their places, mix with integers, and refuse floats."
_AddSlots: (| d: text = (text asDecimal). try: block = ((block onError: [| :e | e kind, ': ', e message]) printLine) |)

('19.99' asDecimal * 100) printLine
((d: '0.1') + (d: '0.20')) printLine
((d: '1.00') * (d: '2.5')) printLine
((d: '1.50') - (d: '1.5')) printLine
(1 - (d: '1.25')) printLine
((2 power: 70) + (d: '.5')) printLine
((d: '-7.5') % 2) printLine
((d: ' +1.5e3 ') & (d: '15e-4') & (d: '-0.00') & (d: '5.') & 7 asDecimal) asVector printLine
(d: '1.250') places printLine

'dividing' printLine
((d: '10.00') / 4) printLine
(1 / (d: '0.125')) printLine
((d: '-1') / 1024) printLine
((d: '0.3') / 3125) printLine
(1 /= (d: '8')) printLine
try: [(d: '10.00') / 3]
try: [(d: '10.00') / (d: '0.0')]
((d: '10.00') divideBy: 3 Places: 2) printLine
((d: '-0.05') divideBy: 2 Places: 2) printLine
(2 divideBy: -3 Places: 4) printLine
try: [2 divideBy: 3 Places: -1]
try: [2 divideBy: 0 Places: 1]

'rounding' printLine
('2.675' & '-2.675' & '2.674' & '-0.004') do: [| :each | ((d: each) roundTo: (d: '0.01')) printLine]
((d: '1.025') roundTo: (d: '0.05')) printLine
(((d: '-1.21') roundDownTo: (d: '0.1')) & ((d: '-1.21') roundUpTo: (d: '0.1'))) asVector printLine
[| :x | (x floor & x ceil & x truncate & x round & x asInteger & x asFloat & x abs) asVector printLine] value: (d: '-2.5')
((d: '1234567.895') printStringWithCommasPrecision: 2) printLine
(((d: '1.05') power: 3) & ((d: '2.0') power: -2)) asVector printLine

'comparing' printLine
(((d: '1.50') = (d: '1.5')) & (2 = (d: '2.00')) & ((d: '0.5') = 0.5) & ((d: '1.50') == (d: '1.5'))) asVector printLine
((d: '0.10') & 3 & (d: '-2.5') & (2 power: 80) & (d: '1e-30') & 0) asVector copySort printLine
((d: '1.5') & (d: '1.50') & 2 & (d: '2.00') & (2 power: 80) & ((2 power: 80) * (d: '1.0'))) asSet size printLine
((dictionary copy at: (d: '2.0') Put: 'found') at: 2) printLine
((d: '0.10') & (d: '0.2') & 1) sum printLine
[| :all | (all mean & all median & (all percentile: 25)) asVector printLine] value: ((d: '0.10') & (d: '0.2') & (d: '0.25') & 1) asVector

'floats' printLine
try: [(d: '1.5') + 0.5]
try: [0.5 * (d: '1.5')]
try: [(d: '1.5') < 2.0]
try: [(d: '1.5') /= 2.0]
try: [(d: '1.5') roundTo: 0.01]
try: [(d: '1.5') divideBy: 0.5 Places: 1]
try: [0.1 asDecimal]
try: [(d: '1.5') + 'tea']

'bad text' printLine
('' & '.' & '1,5' & '1_000' & 'nan' & '1e' & '--1' & '.-5' & '$3') do: [| :each | (each asDecimalIfFail: ['no']) print].
'' printLine
try: [d: '12,50']
try: [d: '1e999999999']
try: [d: '1e-99999999999999999999999']
try: [(d: '0.1') power: 1000000000]
try: [1 divideBy: 3 Places: 1000000000000]

'source and JSON' printLine
(d: '-0.10') storeString printLine
((d: '0.10') & 2) asVector storeString eval printLine
'{"price": 0.10, "more": [12, 1.0e2, -1E-3, 0.1234567890123456789012345]}' parseJsonExactly asJson printLine
('[0.10]' parseJson first) printLine
try: ['[1e999999999]' parseJsonExactly]
('[1.]' parseJsonExactlyIfFail: [| :why | why]) printLine
