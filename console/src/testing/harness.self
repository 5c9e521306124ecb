"The names that exist only under `dself test`. `testRunner cluster` is the runner's Rust half."

globals _AddSlots: (| testRunner = (| parent* = traits oddball.
    cluster.
    tests = dictionary copyRemoveAll.
    isTesting <- false.

    "It fails the test even if a handler or a fork keeps it from the runner."
    firstFailure.

    names = (tests keys asVector).

    declare: name As: body = (
        isTesting ifTrue: [error: 'a test cannot declare another'].
        name _Kind = 'string' ifFalse: [error: 'a test is named by a string, not ', (label: name)].
        body _Kind = 'block' ifFalse: [error: 'a test is a block, not ', (label: body)].
        (tests includesKey: name) ifTrue: [error: 'there is already a test named ', (label: name)].
        tests at: name Put: body).

    run: name = (
        isTesting: true.
        [(tests at: name) value. cluster settle] onReturn: [firstFailure ifNotNil: [firstFailure raise]]).

    fail: text = ([error: text] onError: [| :e | failWith: e]).
    failWith: e = (firstFailure ifNil: [firstFailure: e]. e raise).

    label: object = (shortLabelOf: object Size: 2000 Depth: 6).

    check: actual Equals: expected = (| left. right |
        (actual _Eq: expected) || [true _Eq: actual = expected] ifTrue: [^ actual].
        left: label: actual.
        right: label: expected.
        fail: (left = right ifTrue: ['the values print alike, but `=` tells them apart'] False: ['the values differ']),
            '\n    actual: ', left, '\n  expected: ', right).

    check: condition = (
        (true _Eq: condition) ifFalse: [fail: 'expected true, but got ', (label: condition)].
        true).

    check: body Raises: wanted = (| result |
        body _Kind = 'block' ifFalse: [fail: '`expect:Raises:` takes a block, not ', (label: body)].
        result: body onError: [| :e |
            (wanted = e kind) || [wanted = e code] ifTrue: [^ e].
            e message: 'expected the error ', (label: wanted), ', but got this one',
                (e code ifNil: [''] IfNotNil: [| :code | ', with the code ', (label: code)]), ': ', e message.
            failWith: e].
        fail: 'expected the error ', (label: wanted), ', but the block answered ', (label: result)).

    "A fault of the test's own, such as a wrong path, has no kind that a program can raise."
    do: verb Project: path Flags: flags = (| failure |
        (path _Kind = 'string') && [flags _Kind = 'string'] ifFalse: [error: 'the path and the flags of a release are strings'].
        failure: cluster do: verb Project: path Flags: flags.
        failure isEmpty ifFalse: [failure first _Raise: failure last IfFail: [error: failure last]].
        nodes).

    nameOf: node = (
        node _IsRemote || [lobby _Eq: node] ifTrue: [^ node _NodeName].
        node _Kind = 'string' ifFalse: [error: 'a node is known by its name or its lobby, not by ', (label: node)].
        node).
|) |)

defaultBehavior _AddSlots: (|
    test: name Do: body = (testRunner declare: name As: body. nil).

    expect: condition = (testRunner check: condition).
    expect: actual Equals: expected = (testRunner check: actual Equals: expected).
    expect: body Raises: kindOrCode = (testRunner check: body Raises: kindOrCode).
|)

globals _AddSlots: (|
    clock = (| parent* = traits oddball.
        "The clock moves whenever every process waits, so to wait is all that it takes."
        advance: milliseconds = (
            milliseconds isNumber && [milliseconds >= 0] ifFalse: [
                error: 'the clock advances by 0 or more milliseconds, not by ', (testRunner label: milliseconds)].
            process this sleep: milliseconds.
            testRunner cluster settle.
            self).
    |).

    nodes = (| parent* = traits oddball.
        start: name = (testRunner cluster start: (testRunner nameOf: name)).

        start: name Loading: path = (| there |
            there: start: name.
            there _Evaluate: path _ReadScript Named: path Line: 1.
            there).

        startProject = (apply).
        startProject: path = (apply: path).

        apply = (apply: '').
        apply: path = (apply: path With: '').
        apply: path With: flags = (project: path. testRunner do: 'apply' Project: path Flags: flags).
        undo = (undoWith: '').
        undoWith: flags = (testRunner do: 'undo' Project: project Flags: flags).
        project <- ''.

        kill: node = (testRunner cluster kill: (testRunner nameOf: node). self).
        restart: node = (testRunner cluster restart: (testRunner nameOf: node)).
        cut: node From: other = (testRunner cluster cut: (testRunner nameOf: node) From: (testRunner nameOf: other). self).
        heal = (testRunner cluster heal. self).
    |).
|)
