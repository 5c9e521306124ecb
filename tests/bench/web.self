"The routes that `peers/web.js` and `peers/fastapi_claims.py` have too."

claim <- (| parent* = traits clonable. { 'Access: caller' id <- 0. owner <- ''. amount <- 0 } |)
claims <- table copy
byId <- claims uniqueIndexOn: 'id'
changes <- 0

desk <- (| parent* = traits clonable.
    file: amount For: owner = (| new |
        new: ((claim copy id: claims size + 1) owner: owner) amount: amount.
        claims add: new.
        new) |)

api <- (|
    one = web get: '/claims/{id}' Do: [| :request |
        byId at: (request at: 'id') asInteger IfAbsent: [error: 'no such claim' Code: 'notFound']].
    file = web post: '/claims' Do: [| :request. body |
        body: request json.
        web reply: (desk file: (body at: 'amount') For: (body at: 'owner')) Status: 201].
    count = web get: '/changes' Do: [changes].
    change = web post: '/changes' Do: [changes: changes + 1. changes].
|)
