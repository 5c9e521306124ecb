"Strings are indexed by character, and become bytes as UTF-8."
'né€😀' size printLine
'né€😀' last asByte printLine
'né€😀' reverse printLine
'éa' capitalize printLine
'é' asByteVector printLine
'€' asByteVector asString printLine
(99 & 233) asByteVector asString printLine
('abc' copyMutable at: 1 Put: '€') printLine
