nodes startProject

test: 'only a small claim is paid at once' Do: [
    expect: (branch book file: 2500) Equals: 'pay'.
    expect: (branch book file: 90000) Equals: 'ask']

test: 'a claim outlasts a crash' Do: [
    branch book file: 2500.
    nodes restart: 'branch'.
    expect: branch book claims size Equals: 1]
