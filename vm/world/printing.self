"Printing. An object overrides `printString`, and the rest follows."

defaultBehavior _AddSlots: (|
    printString = (_Name).
    printStringSize: limit = (printStringSize: limit Depth: 6).
    printStringDepth: depth = (printStringSize: 500 Depth: depth).
    printStringSize: limit Depth: depth = (printString copyAtMostWithEllipsis: limit).
    asString = (printString).

    print = (printString _StringPrint. self).
    printLine = (print. '\n' _StringPrint. self).
    write = (print).

    { 'Category: private'
        "Names any object in an error message, even one that inherits nothing."
        shortLabelOf: object = (shortLabelOf: object Size: 60 Depth: 2).

        shortLabelOf: object Size: limit Depth: depth = (| label |
            label: (object _Understands: 'printStringSize:Depth:')
                ifTrue: [object printStringSize: limit Depth: depth]
                 False: [(object _Understands: 'printString')
                            ifTrue: [object printString copyAtMostWithEllipsis: limit]
                             False: [object _Name]].
            object _IsRemote ifTrue: [label, '(r)'] False: [label]).
    }
|)
