day <- 86400000

test: 'time begins in 2030, and moves only as it is told' Do: [| start |
    start: time current.
    expect: start printString Equals: '2030-01-01T00:00:00.000Z'.
    10000 do: [| :i | i printString].
    clock advance: 1500.
    expect: time current - start Equals: 1500.
    clock advance: 4000 * day.
    expect: time current - start Equals: 1500 + (4000 * day)]

test: 'a sleep ends at its millisecond' Do: [| nap |
    nap: [process this sleep: 30 * day] fork.
    clock advance: (30 * day) - 1.
    expect: nap isDone not.
    clock advance: 1.
    expect: nap isDone]

test: 'a time-out fires' Do: [| job |
    job: [[[semaphore copy wait] timeout: day] onError: [| :e | e kind]] fork.
    clock advance: day.
    expect: job isDone.
    expect: job value Equals: 'timeout']

test: 'a wait for a lock times out' Do: [
    [lobby withLock: [process this sleep: day]] fork.
    clock advance: 0.
    expect: [[lobby _Lock: 1 Timeout: 60000] realTime] Raises: 'timeout'.
    expect: time current printString Equals: '2030-01-01T00:01:00.000Z']

test: 'a time-out ends a loop' Do: [expect: [[[] loop] timeout: 20] Raises: 'timeout']

test: 'every wake on the way happens at its time' Do: [| hours |
    hours: list copyRemoveAll.
    [[process this sleep: 3600000. hours add: time current hour] loop] fork.
    clock advance: 2 * day.
    expect: hours size Equals: 48.
    expect: hours asVector last Equals: 0]

test: 'time does not go back' Do: [expect: [clock advance: -1] Raises: 'user']
