"Run these with  dself test examples/workflow "

nodes start: 'beta'
nodes start: 'gamma'
'workflow.self' _RunScript

test: 'a claim outlasts its node' Do: [| train |
    train: ((claim _CopyTo: beta) title: 'train') amount: 120.
    train advance.
    nodes kill: 'beta'.
    expect: [train advance] Raises: 'unreachable'.
    nodes restart: 'beta'.
    train advance.
    expect: train step Equals: 'approved']

test: 'only a large claim needs approval' Do: [
    expect: ((claim _Clone amount: 100) after: 'checked') Equals: 'paid'.
    expect: ((claim _Clone amount: 101) after: 'checked') Equals: 'approved']

test: 'a suspect claim is audited, and then goes on as usual' Do: [| odd |
    odd: (claim _Clone amount: 500) flow: suspect.
    expect: (odd after: 'checked') Equals: 'audited'.
    expect: (odd after: 'audited') Equals: 'approved']

test: 'a change to the schema reaches a node that was cut off' Do: [
    expect: (hotel after: 'filed') Equals: 'checked'.
    nodes cut: 'beta' From: 'local'.
    schema _AddSlots: (| after: s = ('frozen') |).
    nodes heal.
    expect: (hotel after: 'filed') Equals: 'frozen']
