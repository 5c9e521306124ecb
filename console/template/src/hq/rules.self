"The parent of every claim, on whichever node that is."
rules <- (| parent* = traits clonable.
    verdict = (cents > 10000 ifTrue: ['ask'] False: ['pay']).
|)
