"Splitting, replacing and classifying."
_AddSlots: (| report: block = ((block onError: [| :e | e message]) printLine) |)
('a--b--' splitOn: '--') printLine
('banana' replace: 'an' With: 'AN') printLine
'one\r\ntwo\n' lines printLine
('a, b;c' asTokensSeparatedByCharactersIn: ',; ') printLine
('banana' findSubstring: 'an' StartingAt: 2 IfPresent: [| :i | i] IfAbsent: nil) printLine
('report.self' matchesPattern: 'r*o*.self') printLine
('aba' matchesPattern: 'ab*ba') printLine
('' matchesPattern: '**') printLine
('?' isPunctuation and: ['a' isPunctuation not]) printLine
'6 * 7' eval printLine
'   ' shrinkwrapped size printLine
'' capitalize size printLine
'' isDigit printLine
'Q' isCapital printLine
('7' padOnLeft: 3 With: '0') printLine
'stressed' reverse printLine
('hello' copyFilteredBy: [| :c | c isVowel not]) printLine
('ab', ('c' & 'd') asList) printLine
('apple' max: 'fig') printLine
('12' asNumber + '0.5' asNumber) printLine
report: ['twelve' asInteger]
report: ['abc' splitOn: '']
