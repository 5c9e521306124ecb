"A table, an index or a part of one prints as a grid of its first rows. Inside another collection it takes one line."

traits _AddSlots: (| { 'Category: private'
    gridPrinter = (|
        parent* = traits oddball.
        mostRows = 10.
        widestCell = 28.
        widestLine = 120.

        print: all = (| rows. names. lines. shown <- 0 |
            rows: (all copyAtMost: mostRows) copyMappedBy: [| :row | (nil reflect: row) dataSlots].
            names: sequence copyRemoveAll.
            rows do: [| :row | row do: [| :each. :name | (names includes: name) ifFalse: [names add: name]]].
            lines: vector copySize: rows size succ FillingWith: ' '.
            names do: [| :name. :position. cells |
                cells: column: name Of: rows.
                (shown = position) && [(lines first _DisplayWidth + cells first _DisplayWidth) < widestLine] ifTrue: [
                    lines mapBy: [| :line. :at | line, '  ', (cells at: at)].
                    shown: shown succ]].
            all collectionName, '\n',
                (names isEmpty ifTrue: [''] False: [(lines copyMappedBy: [| :line | (trimmed: line), '\n']) joinUsing: '']),
                '   ', (count: rows size Of: all size Called: 'row'),
                (shown < names size ifTrue: [', ', (count: shown Of: names size Called: 'column')] False: [''])).

        "Its heading and its cells, all as wide as each other. Numbers stand on the right."
        column: name Of: rows = (| cells. width <- 0. isNumeric |
            cells: sequence copyRemoveAll add: (oneLine: name).
            rows do: [| :row |
                cells add: ((row includesKey: name)
                    ifTrue: [oneLine: (shortLabelOf: (row at: name) Size: widestCell Depth: 1)]
                     False: [''])].
            cells do: [| :each | width: (width max: each _DisplayWidth)].
            isNumeric: rows anySatisfy: [| :row | isNumber: (row at: name IfAbsent: [nil])].
            cells copyMappedBy: [| :each. padding |
                padding: ('' padOnLeft: width - each _DisplayWidth).
                isNumeric ifTrue: [padding, each] False: [each, padding]]).

        isNumber: value = (value _IsRemote not && [value _Understands: 'isNumber'] && [true _Eq: value isNumber]).

        "A `printString` may hold anything."
        oneLine: text = (
            (text copyAtMostWithEllipsis: widestCell) copyMappedBy: [| :each | each < ' ' ifTrue: [' '] False: [each]]).

        trimmed: line = (| end |
            end: line size.
            [(end > 0) && [(line at: end pred) = ' ']] whileTrue: [end: end pred].
            line copyFrom: 0 UpTo: end).

        count: shown Of: all Called: noun = (
            (shown < all ifTrue: [shown printString, ' of '] False: ['']),
                all printString, ' ', noun, (all = 1 ifTrue: [''] False: ['s'])).
    |).
} |)

traits sortedRows _AddSlots: (|
    printString = (| line |
        line: printStringSize: 1.
        ((collectionName, '{') isPrefixOf: line) && [isEmpty not] ifTrue: [traits gridPrinter print: self] False: [printStringSize: 500]).
|)
