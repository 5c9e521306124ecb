"A program's slot answers before the library's of that name, even from further up among the ancestors."
defaultBehavior _AddSlots: (| asCsv = 'my csv'. asDecimal = 'my decimal' |)
traits collection _AddSlots: (| asHex = 'my hex' |)
traits string _AddSlots: (| parseCsv = 'my rows' |)
_AddSlots: (| sha256 = 'my digest'. regex = 'my regex'. decimal = 'my number' |)

(vector asCsv & 3 asDecimal & '3' asDecimal & 'a' asHex & byteVector asHex & 'a' parseCsv) asVector printLine
(sha256 & regex & decimal & 'a' asBase64) asVector printLine
