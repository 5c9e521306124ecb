"An object's cells as text, and as a graph for Graphviz. Neither sends the objects a message."

traits _AddSlots: (| { 'Category: private'
    cellPicture = (|
        parent* = traits clonable.

        mostObjects = 100.
        mostCells = 100.

        begin = ((_Clone lines: sequence copyRemoveAll) objects: sequence copyRemoveAll).

        indexOf: object = (objects do: [| :each. :index | (each _Eq: object) ifTrue: [^ index]]. nil).

        labelOf: object = (| label |
            label: (object _Name replace: '\n' With: ' ').
            object _AliasNoteIfFail: [^ placed: label At: object].
            placed: 'an alias of ', label At: object).

        placed: label At: object = (object _IsRemote ifTrue: [label, '(r) on ', object _NodeName] False: [label]).

        textOf: cell = (| text |
            text: (cell name ifNil: [cell kind] IfNotNil: [cell kind, ' ', cell name]).
            cell isParent ifTrue: [text: text, '*'].
            cell kind = 'slot' ifTrue: [^ text, ' = ', (labelOf: cell payload)].
            cell payload _IsRemote && [cell kind != 'branch'] ifTrue: [placed: text At: cell payload] False: [text]).

        "The first cells of a long chain, and then a line for the rest."
        cellsOf: object Do: body IfMore: more = (| chain |
            chain: cells chainOf: object.
            (chain copyAtMost: mostCells) do: body.
            chain size > mostCells ifTrue: [more value: '... and ', (chain size - mostCells) printString, ' more']).

        describe: object = (
            lines add: (labelOf: object).
            list: object Indent: '  '.
            lines joinUsing: '\n').

        list: object Indent: indent = (
            objects add: object.
            cellsOf: object
                 Do: [| :cell |
                    cell kind = 'branch'
                        ifTrue: [listBranch: cell payload Indent: indent]
                         False: [lines add: indent, (textOf: cell)]]
             IfMore: [| :text | lines add: indent, text]).

        listBranch: object Indent: indent = (| line |
            line: indent, 'branch into ', (labelOf: object).
            (indexOf: object) ifNotNil: [^ lines add: line, ', as above'].
            lines add: line.
            object _IsStandard || [objects size >= mostObjects] ifFalse: [list: object Indent: indent, '  ']).

        dot: object = (| next <- 0 |
            lines add: 'digraph cells {'.
            lines add: '  graph [rankdir=LR, fontname=Helvetica, fontsize=11, labeljust=l];'.
            lines add: '  node [shape=plain, fontname=Helvetica, fontsize=11];'.
            objects add: object.
            [next < objects size] whileTrue: [draw: (objects at: next) As: next. next: next + 1].
            (lines add: '}\n') joinUsing: '\n').

        "One table for each object: its head, then its cells. The standard world is drawn as heads alone."
        draw: object As: index = (| id. rows. colour |
            id: 'o', index printString.
            colour: (object _IsRemote ifTrue: ['#ffe2b8'] False: ['#d6e6f7']).
            rows: sequence copyRemoveAll add: (row: (labelOf: object) Port: 'head' Colour: colour).
            (index > 0) && [object _IsStandard] ifFalse: [
                cellsOf: object
                     Do: [| :cell. :at. port |
                        port: 'c', at printString.
                        rows add: (row: (textOf: cell) Port: port Colour: (colourOf: cell In: object)).
                        drawEdgeOf: cell From: id, ':', port]
                 IfMore: [| :text | rows add: (row: text Port: 'more' Colour: 'white')]].
            lines add: '  ', id, ' [label=<<table border="0" cellborder="1" cellspacing="0" cellpadding="4">',
                (rows joinUsing: ''), '</table>>];').

        colourOf: cell In: object = (
            object _IsRemote || [cell payload _IsRemote] ifTrue: ['#fff5e6'] False: ['white']).

        row: text Port: port Colour: colour = (
            '<tr><td align="left" port="', port, '" bgcolor="', colour, '">', (escaped: text), '</td></tr>').

        "Graphviz reads a label as XML, and then reads its backslashes."
        escaped: text = (| pieces |
            pieces: sequence copyRemoveAll.
            text do: [| :each. code |
                code: each asByte.
                (code < 32) || [(code || 1) = 16rffff] ifTrue: [pieces add: ' '] False: [
                    ('&<>"' includes: each) ifTrue: [pieces add: '&#', code printString, ';'] False: [
                        pieces add: (each = '\\' ifTrue: ['\\\\'] False: [each])]]].
            pieces joinUsing: '').

        "The arrows are the ways that a lookup can go."
        drawEdgeOf: cell From: port = (| index |
            cell isParent || [cell kind = 'branch'] ifFalse: [^ self].
            index: ((indexOf: cell payload) ifNil: [
                objects size >= mostObjects ifTrue: [^ self].
                (objects add: cell payload) size - 1]).
            lines add: '  ', port, ':e -> o', index printString, ':head;').
    |).
} |)

traits _AddSlots: (| { 'Category: private'
    cellPicturePrototype = (| parent* = traits cellPicture. lines. objects |).
} |)

cells _AddSlots: (|
    describe: object = (traits cellPicturePrototype begin describe: object).
    dot: object = (traits cellPicturePrototype begin dot: object).
|)
