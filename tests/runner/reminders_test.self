day <- 86400000
fired <- list copyRemoveAll

test: 'a reminder fires at its millisecond, years away too' Do: [
    [fired add: 'soon'] after: 1000.
    [fired add: time current year] at: time current + (3653 * day).
    clock advance: 999.
    expect: fired isEmpty.
    clock advance: 1.
    expect: fired size Equals: 1.
    clock advance: 3653 * day.
    expect: fired last Equals: 2040]

test: 'one that repeats fires each time' Do: [
    [fired add: time current] every: 3600000.
    clock advance: 3 * day.
    expect: fired size Equals: 72]

test: 'one that fails is tried again, with back-off' Do: [| start |
    start: time current.
    [fired add: time current - start. error: 'not yet'] after: 0.
    clock advance: 7000.
    expect: fired asVector Equals: (0 & 1000 & 3000 & 7000) asVector]

test: 'what fell due while a node was down fires once' Do: [
    (nodes start: 'beta') _Evaluate: 'ticks <- 0. [ticks: ticks + 1] every: 3600000'.
    nodes kill: 'beta'.
    clock advance: day.
    nodes restart: 'beta'.
    expect: beta ticks Equals: 1]

test: 'an error is expected by its code' Do: [
    expect: [error: 'no' Code: 'refused'] Raises: 'refused'.
    expect: [error: 'no' Code: 'refused'] Raises: 'user']
