"The errors that nothing has caught. The VM makes their records (`src/vm/error_records.rs`).

 What an error says and what its frames held are sealed in objects that only primitives can read, since a viewer can
 look into any other."

traits _AddSlots: (|
    errorRecord = (|
        parent* = traits oddball.

        error = ((_RecordedOccurrence _At: 0) _Clone).
        origin = (_RecordedOccurrence _At: 1).
        firstTime = (time copy milliseconds: firstAt).
        lastTime = (time copy milliseconds: lastAt).
        stack = (traits workflowFramePrototype stackFrom: _RecordedFrames).

        printString = (
            (_Understands: 'occurrence') && [(nil _Eq: occurrence) not] ifFalse: [^ _Name].
            'error record ', number printString, ' (', error kind, ': ', error message, ')').
    |).

    errorRecords = (|
        parent* = traits collection.
        collectionName = 'errorRecords'.

        size = (all size).
        at: number = (at: number IfAbsent: [error: 'there is no error record ', (shortLabelOf: number)]).
        at: number IfAbsent: none = (all do: [| :each | each number = number ifTrue: [^ each]]. none value).
        includesKey: number = (at: number IfAbsent: [^ false]. true).
        do: body = (all do: [| :each | body value: each With: each number]. self).
        copy = (all copy).
        copyContaining: elements = (elements asVector).

        removeAll = (all: vector. self).

        removeKey: number = (| record |
            _Indivisible.
            record: at: number.
            all: (all copyFilteredBy: [| :each | (each _Eq: record) not]).
            self).
    |).
|)

traits _AddSlots: (| { 'Category: private'
    errorRecordPrototype = (|
        parent* = traits errorRecord.
        number. count <- 0. firstAt <- 0. lastAt <- 0.
        "The digest that like errors share."
        likeness.
        "The latest error that was written and what it ended, and its frames by name."
        occurrence. frames.
    |).
} |)

globals _AddSlots: (| errorRecords = (| parent* = traits errorRecords. all <- vector. lastNumber <- 0 |) |)
