'till.self' _RunScript

test: 'each test has a new world' Do: [expect: (till add: 1) Equals: 1]
test: 'so has the next' Do: [expect: (till add: 2) Equals: 2]
test: 'the statements after a test have run too' Do: [expect: later]
later <- true

(1 & 2) asVector do: [| :n |
    test: 'a loop declares number ', n printString Do: [expect: n > 0]]

test: 'a path may lead out of the folder' Do: [
    till add: 5.
    '../runner/till.self' _RunScript.
    expect: till sum Equals: 0]

test: 'an expected error is answered' Do: [
    expect: (expect: [error: 'no'] Raises: 'user') message Equals: 'no'.
    expect: [3 frobnicate] Raises: 'notUnderstood']

test: 'any object may check' Do: [
    (| parent* = traits clonable. check = (expect: 1 + 1 Equals: 2) |) check]

test: 'a test cannot declare another' Do: [expect: [test: 'inner' Do: []] Raises: 'user']
