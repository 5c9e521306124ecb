notes <- sequence copyRemoveAll

api <- (|
    all = web get: '/notes' Do: [notes asVector].
    add = web post: '/notes' Do: [| :request |
        notes add: thisCaller name, ': ', request json.
        (web reply: notes last Status: 201) header: 'Location' Put: '/notes/', notes size pred printString].
    clear = web delete: '/notes' Do: [notes forgetAll].
    me = web get: '/me' Do: [| :request |
        ((request query: 'greeting') & thisCaller name & (request claims at: 'sub') & (request claims at: 'team')) asVector joinUsing: ' '].
    echo = (web post: '/echo' Do: [| :request | request bytes size]) allowAnyone.
|)
