"Tests of the programs in `models`, where every file is a program. Run them with  dself test examples "

test: 'an assignment remembers what it replaced' Do: [
    'models/aliases.self' _RunScript.
    expect: p x Equals: 4.
    expect: (models aliases ofVariable: 'x' In: p) replaced isNil not]

test: 'a composite understands what its delegates do, and no more' Do: [
    'models/pepsi.self' _RunScript.
    whole c.
    expect: [familyA new c] Raises: 'notUnderstood']

test: 'each instance of a class made of cells has its own state' Do: [
    'models/hello.self' _RunScript.
    models hello new text: 'Goodbye'.
    expect: greeting text Equals: 'Hello, Worlds!']
