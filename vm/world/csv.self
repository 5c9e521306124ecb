"CSV (RFC 4180), as dictionaries by the names in the header. Every cell that is read is a string."

traits _AddSlots: (| { 'Category: private'
    csv = (|
        parent* = traits oddball.

        "Without a separator, the text shows which it has."
        read: text SeparatedBy: separator IfFail: failed = (| bytes. header. rows. next. batch |
            bytes: text _Utf8Bytes.
            header: (bytes _CsvHeaderSeparatedBy: separator IfFail: [^ refuseSeparator: separator]).
            header isString ifTrue: [^ failed value: header].
            rows: sequence copyRemoveAll.
            next: header _At: 0.
            [next isNil] whileFalse: [
                batch: bytes _CsvRowsFrom: next SeparatedBy: (header _At: 1) Names: (header _At: 2) Like: dictionary copyRemoveAll.
                batch isString ifTrue: [^ failed value: batch].
                next: batch _At: 0.
                rows addAll: (batch _At: 1)].
            rows).

        refuseSeparator: separator = (
            error: 'a separator is a tab or one mark, such as \';\', and not ', (shortLabelOf: separator)).

        write: rows = (| records. columns. lines |
            records: sequence copyRemoveAll.
            columns: dictionary copyRemoveAll.
            rows do: [| :row. record |
                record: recordOf: row.
                record do: [| :each. :key | columns at: key IfAbsentPut: [columns size]].
                records add: record].
            columns isEmpty ifTrue: [^ '' copyMutable].
            lines: sequence copyRemoveAll add: (lineOf: columns Cells: [| :column. :name | name] In: columns).
            records do: [| :record | lines add: (lineOf: record Cells: [| :each | each] In: columns)].
            lines asString).

        recordOf: row = (| record |
            record: traits jsonWriter plainDataOf: row.
            record _Kind = 'object' ifFalse: [
                ^ error: 'a row of CSV is a dictionary or an object, and not ', (shortLabelOf: row)].
            record _IsRemote ifTrue: [dictionary copyRemoveAll addAll: record] False: [record]).

        lineOf: record Cells: choose In: columns = (| cells |
            cells: vector copySize: columns size FillingWith: ''.
            record do: [| :each. :key | cells at: (columns at: key) Put: (textOf: (choose value: each With: key))].
            cells _CsvLine).

        textOf: cell = (| plain |
            plain: (cell _IsValue ifTrue: [cell] False: [traits jsonWriter plainDataOf: cell]).
            plain _IsValue ifFalse: [^ error: 'a cell of CSV holds one value, and not ', (shortLabelOf: cell)].
            plain ifNil: [''] IfNotNil: [plain asString]).
    |).
} |)

traits string _AddSlots: (| csvBehavior* = (|
    parseCsv = (parseCsvIfFail: [| :reason | error: reason]).
    parseCsvIfFail: failed = (csvFormat read: self SeparatedBy: nil IfFail: failed).
    parseCsvSeparatedBy: separator = (parseCsvSeparatedBy: separator IfFail: [| :reason | error: reason]).
    parseCsvSeparatedBy: separator IfFail: failed = (csvFormat read: self SeparatedBy: separator IfFail: failed).
|) |)

traits collection _AddSlots: (| csvBehavior* = (|
    asCsv = (csvFormat write: self).

    { 'Category: private'
        csvFormat = traits csv.
    }
|) |)
