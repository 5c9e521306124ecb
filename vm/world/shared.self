"A set and a dictionary that several processes may use at once. Each operation holds the
 collection's lock, and `do:` walks a copy so that its body runs without it."

traits _AddSlots: (|
    sharedSet = (|
        parent* = traits set.
        collectionName = 'sharedSet'.
        add: element = (withLock: [resend.add: element]).
        at: element IfAbsent: none = (withLock: [resend.at: element IfAbsent: none]).
        includesKey: element = (withLock: [resend.includesKey: element]).
        removeKey: element IfAbsent: none = (withLock: [resend.removeKey: element IfAbsent: none]).
        removeFirstIfAbsent: none = (withLock: [resend.removeFirstIfAbsent: none]).
        removeAll = (withLock: [resend.removeAll]).
        copy = (withLock: [resend.copy]).
        asVector = (withLock: [resend.asVector]).
        firstIfAbsent: none = (withLock: [resend.do: [| :each | ^ each]]. none value).
        do: body = (asVector do: [| :each | body value: each With: each]. self).
    |).

    sharedDictionary = (|
        parent* = traits dictionary.
        collectionName = 'sharedDictionary'.
        at: key = (withLock: [resend.at: key]).
        at: key IfAbsent: none = (withLock: [resend.at: key IfAbsent: none]).
        at: key Put: element = (withLock: [resend.at: key Put: element]).
        includesKey: key = (withLock: [resend.includesKey: key]).
        removeKey: key IfAbsent: none = (withLock: [resend.removeKey: key IfAbsent: none]).
        removeAll = (withLock: [resend.removeAll]).
        copy = (withLock: [resend.copy]).
        keys = (withLock: [resend.keys]).
        values = (withLock: [resend.values]).
        do: body = (| snapshot | snapshot: copy. snapshot walk: snapshot valueVector Do: body. self).
    |).
|)

globals _AddSlots: (|
    sharedSet = set _Clone _AddSlots: (| parent* = traits sharedSet |).
    sharedDictionary = dictionary _Clone _AddSlots: (| parent* = traits sharedDictionary |).
|)
