"Tables, their indexes, and the parts of those. The VM keeps each index in order (`src/objects/tables`), so that no
 method of a row has to. Each change of a table is one primitive, and so is whole."

traits _AddSlots: (|
    "Rows in some order. An heir supplies `rows`, which is an index or a part of one."
    sortedRows = (|
        parent* = traits collection.

        size = (rows _RowCountIfFail: [elsewhere size]).
        isEmpty = ((copyAtMost: 1) isEmpty).
        asVector = (copyAtMost: maxSmallInt).
        copyAtMost: count = (copyFrom: 0 UpTo: count).

        copyFrom: start UpTo: end = (
            rows _RowsFrom: start UpTo: end IfFail: [
                (checkCount: start AtLeast: 0) checkCount: end AtLeast: 0.
                elementsOf: (elsewhere copyFrom: start UpTo: end)]).

        firstIfAbsent: none = ((copyAtMost: 1) firstIfAbsent: none).
        last = (reversed firstIfAbsent: [failAsEmpty: 'last']).
        reversed = (partWhere: 3 Is: nil Using: 0).

        "It walks the rows that it began with, so that the body may change their order, but not those that have left."
        do: body = (| arrivals. name |
            arrivals: table arrivals.
            name: isKeyed ifTrue: [rows index slotNames last] False: [nil].
            asVector do: [| :row. :position |
                (arrivals _HasRow: row) ifTrue: [
                    body value: row With: (name ifNil: [position] IfNotNil: [row _SlotContents: name IfFail: [nil]])]].
            self).

        "A row that is there costs no block."
        at: value = (| row |
            row: rows _RowAt: value IfFail: [nil].
            (nil _Eq: row) ifTrue: [at: value IfAbsent: [failAsAbsentKey: value]] False: [row]).

        at: value IfAbsent: none = (| row |
            row: rows _RowAt: value IfFail: [
                isKeyed ifFalse: [error: 'at: needs a unique index, with where: for each of its slots but the last'].
                (nil _IsRemoteTime: value) ifTrue: [^ at: (value _CopyTo: lobby) IfAbsent: none].
                ^ elsewhere at: value IfAbsent: none].
            (nil _Eq: row) ifTrue: [none value] False: [row]).

        page: count After: cursor = (| found |
            checkCount: count AtLeast: 1.
            found: rows _Page: count After: cursor IfFail: [| :reason |
                reason = 'badIndexError' ifTrue: [
                    error: 'this cursor is damaged, or belongs to another part or order of an index' Code: 'badCursor'].
                ^ elsewhere page: count After: cursor].
            (traits pagePrototype _Clone items: (found _At: 0)) next: (found _At: 1)).

        "What is made from rows is a vector, since a table would hold on to them."
        copyContaining: other = (lobby vector copyContaining: other).

        printStringSize: limit Depth: depth = (
            (_Name = 'table') || ['traits ' isPrefixOf: _Name] ifTrue: [^ _Name].
            rows index isLive ifFalse: [^ 'a dropped index'].
            collectionName, (((copyAtMost: limit) printStringSize: limit Depth: depth) copyWithoutPrefix: 'vector')).

        { 'Category: private'
            isKeyed = ((rows openSlots = 1) && [rows index isUnique]).

            checkCount: count AtLeast: least = (
                count _IsRemote not && [count _Kind = 'smallInt'] && [count >= least] ifFalse: [
                    error: 'expected an integer of at least ', least printString, ', not ', (shortLabelOf: count)].
                self).

            "`relation` is 0 for `where:`, 1 for `from:`, 2 for `upTo:` and 3 for `reversed`."
            partWhere: relation Is: operand Using: slots = (| part |
                part: ((traits indexPartPrototype _Clone whole: rows) relation: relation) openSlots: rows openSlots - slots.
                "A time comes from another node as a reference, by which nothing can be ordered."
                part operand: (operand _IsRemote && [(slots = 0) || [nil _IsRemoteTime: operand]]
                    ifTrue: [operand _CopyTo: lobby] False: [operand])).

            "The same rows where their table has moved to."
            elsewhere = (rows onNewNode).
        }
    |).
|)

traits _AddSlots: (| table = (|
    parent* = traits sortedRows.
    collectionName = 'table'.

    copy = (copyRemoveAll addAll: (trees isEmpty ifTrue: [trees] False: [self])).
    clone = (copy).

    copyRemoveAll = (| new |
        new: (_Clone identities: _NewTree) nextSerial: 0.
        new trees: (lobby vector copySize: 1 FillingWith: (((new newIndexOn: lobby vector _Clone) root: _NewTree) isLive: true))).

    add: row = (arrivals _AddRow: row. self).
    remove: row IfAbsent: none = ((arrivals _RemoveRow: row) ifTrue: [self] False: [none value]).

    removeFirstIfAbsent: none = (| row |
        [row: firstIfAbsent: [^ none value]. arrivals _RemoveRow: row] whileFalse.
        row).

    removeAll = (do: [| :row | remove: row IfAbsent: nil]).
    removeAllSatisfying: test = (do: [| :row. :key | (test value: row With: key) ifTrue: [remove: row IfAbsent: nil]]).
    includes: row = (arrivals _HasRow: row).
    = other = (_Eq: other).
    hash = (_IdentityHash).

    indexOn: names = ((newIndexOn: (columnsFor: names)) buildOrRevive).
    uniqueIndexOn: names = (((newIndexOn: (columnsFor: names)) isUnique: true) buildOrRevive).
    indexes = (trees copyFilteredBy: [| :each | each isLive && [each openSlots > 0]]).

    { 'Category: private'
        table = (self).
        rows = (arrivals).
        refillWith: contents Replacing: old = ([old do: [| :row | remove: row IfAbsent: nil]. addAll: contents] atomically).
        arrivals = (trees _At: 0 IfFail: [error: 'table is a prototype: use table copy']).
        newIndexOn: columns = (((traits indexPrototype _Clone table: self) columns: columns) cursorSecret: _NewCursorSecret).

        columnsFor: text = (| names |
            arrivals.
            names: text _IsRemote not && [text _Kind = 'string'] ifTrue: [text asTokensSeparatedByWhiteSpace asVector] False: [lobby vector].
            names nonEmpty && [names allSatisfy: [| :name | name _IsSlotName]] && [names asSet size = names size] ifFalse: [
                error: 'an index needs the names of different slots in one string, such as \'state amount\', not ',
                    (shortLabelOf: text)].
            names copyMappedBy: [| :name | lobby vector copySize: 1 FillingWith: name _Canonical]).
    }
|) |)

traits _AddSlots: (| indexPart = (|
    parent* = traits sortedRows.
    collectionName = 'indexPart'.

    where: value = (checkHasOpenSlot partWhere: 0 Is: value Using: 1).
    from: low = (checkHasOpenSlot partWhere: 1 Is: low Using: 0).
    upTo: high = (checkHasOpenSlot partWhere: 2 Is: high Using: 0).

    table = (index table).
    copy = (asVector).
    clone = (self).

    { 'Category: private'
        declaration* = traits declaration.
        endDeclaration = (nil).
        resumeDeclaration: nothing = (self).

        rows = (self).
        index = (whole index).

        checkHasOpenSlot = (
            openSlots = 0 ifTrue: [error: 'the index has no slot left to choose by: where: has been given for each'].
            self).

        onNewNode = (
            index _IsRemote ifFalse: [^ index onNewNode].
            (whole _IsRemote ifTrue: [whole] False: [whole onNewNode]) partWhere: relation Is: operand Using: whole openSlots - openSlots).
    }
|) |)

traits _AddSlots: (| index = (|
    parent* = traits indexPart.
    collectionName = 'index'.

    slotNames = (columns copyMappedBy: [| :names | names first]).
    drop = (openSlots > 0 ifTrue: [_EndIndex]. self).

    { 'Category: private'
        "The VM looks for this among the parents of a value's own traits."
        indexDeclaration* = traits declaration.

        "It stays as a spare until the apply is over, in case another declaration is on the same slots. One that
         has lost its slot to the same undo is resumed too."
        endDeclaration = (| names |
            names: isLive || [(nil _Eq: problem) not] ifTrue: [(columns copyMappedBy: [| :each | each last]) joinUsing: ' '] False: [nil].
            table isEmpty ifTrue: [drop] False: [isLive: false].
            names).

        resumeDeclaration: names = (
            names isString ifFalse: [^ self].
            table _IsRemote ifTrue: [
                'conflict' _Raise: 'the table of the index on \'', names, '\' has moved since: apply the earlier files to make it again'].
            _AskIndexFor: names.
            isLive ifFalse: [build]).

        index = (self).
        openSlots = (columns _Size).

        onNewNode = (
            isLive ifTrue: [error: 'this part is made of too many others'].
            error: 'this index has been dropped', (problem ifNil: [''] IfNotNil: [', since ', problem last])).

        "A spare on the same slots lives on in its place, so that cursors and parts outlast a change of its text."
        buildOrRevive = ((_SpareOrSelf _AskIndexFor: (slotNames joinUsing: ' ')) build maker: _ThisMaker).

        build = (
            _BeginIndex.
            [[_BuildSomeGoingLive: true] whileFalse] _OnUnwind: [| :signal | _EndIndex. signal _Raise].
            self).

        "If it fails it stays without a tree, so that it is not tried again."
        buildAsSpare = (
            _BeginSpareIndex.
            [[_BuildSomeGoingLive: false] whileFalse] _OnUnwind: [| :signal |
                builder: nil.
                signal isCatchable ifFalse: [signal _Raise]]).
    }
|) |)

traits _AddSlots: (| page = (|
    parent* = traits clonable.
    printString = ((_Understands: 'items') ifTrue: ['page of ', items printString] False: [_Name]).
    "Its slots are not public, so a caller's copy would otherwise be empty."
    asPlainData = ((lobby dictionary copyRemoveAll at: 'items' Put: items) at: 'next' Put: next).
|) |)

traits _AddSlots: (| { 'Category: private'
    indexPartPrototype = (| parent* = traits indexPart. whole. relation. operand. openSlots |).
    pagePrototype = (| parent* = traits page. items. next |).

    indexPrototype = (|
        parent* = traits index.
        "Each column is a vector of its slot's name and of those that the slot has had. The last is the one asked for."
        table. columns. root. isUnique <- false. isLive <- false.
        "While it is being built: the serial of the next row, the process that builds it, and why it has failed."
        builtUpTo. builder. problem.
        "Whether any key has been an object that sorts by identity, and how often a move has changed their order."
        hasObjects <- false. rankings <- 0.
        "The keys that a spare is built from, if its rows do not have its slots yet."
        forecast.
        cursorSecret.
        "Tells the definition that has made it, until that claims it."
        maker.
    |).

    "An apply is atomic, so it has large indexes built beforehand, as spares, and its declarations take those over."
    spareIndexes = (|
        parent* = traits oddball.
        "The process that rehearses a release, whose spares must outlast it."
        keeper.

        "Runs an atomic block again for as long as it is unwound by an index that is to be built first."
        buildFor: work = (
            work _OnUnwind: [| :signal |
                (isAsking: signal) ifFalse: [signal _Raise].
                signal flatDetails _Clone buildAsSpare.
                ^ buildFor: work]).

        isAsking: signal = (
            signal isReturn not && [true _Eq: signal interrupt] && [signal flatDetails _Understands: 'buildAsSpare']).

        dropAll = (
            keeper = _ThisProcess ifTrue: [^ self].
            _UnusedIndexes do: [| :each |
                each isLive not && [(nil _Eq: each builder) || [each builder _IsAlive not]] ifTrue: [each _EndIndex]]).
    |).
} |)

globals _AddSlots: (| table = (| parent* = traits table. trees <- vector. identities. nextSerial <- 0 |) |)
