"The roots of behaviour: the mixins, what every heir of the lobby understands, and nil.

 Methods that users' objects inherit name prototypes as `lobby vector`, since the receiver may
 have a `vector` slot of its own. Slots in the category `private` may change between releases."

traits _AddSlots: (|
    identityMixin = (|
        = other = (_Eq: other).
        hash = (_IdentityHash).
    |).

    clonableMixin = (|
        clone = (_Clone).
        copy = (_Clone).
    |).

    oddballMixin = (|
        clone = (self).
        copy = (self).
    |).

    "Derives every comparison from the heir's `<`."
    orderedMixin = (|
        > other = (other < self).
        <= other = ((other < self) not).
        >= other = ((self < other) not).
        min: other = (other < self ifTrue: [other] False: [self]).
        max: other = (self < other ifTrue: [other] False: [self]).
        between: low And: high = ((low <= self) && [self <= high]).

        compare: other IfLess: less Equal: equal Greater: greater = (
            self < other ifTrue: [^ less value].
            other < self ifTrue: [greater value] False: [equal value]).

        compare: other IfLess: less Equal: equal Greater: greater Incomparable: neither = (
            compare: other
             IfLess: less
              Equal: [self = other ifTrue: [equal value] False: [neither value]]
            Greater: greater).
    |).
|)

globals _AddSlots: (|
    mixins = (|
        identity = traits identityMixin.
        clonable = traits clonableMixin.
        oddball = traits oddballMixin.
        ordered = traits orderedMixin.
    |).
    parents = (traits).
|)

defaultBehavior _AddSlots: (|
    "A parent and not a copy, so that mixing it in a second time is not ambiguous."
    identityBehavior* = traits identityMixin.

    == other = (_Eq: other).
    !== other = ((_Eq: other) not).
    != other = ((self = other) not).

    isNil = false.
    isNotNil = true.
    isNumber = false.
    isInteger = false.
    isString = false.

    ifNil: absent = (self).
    ifNotNil: present = (present value: self).
    ifNil: absent IfNotNil: present = (present value: self).
    ifNotNil: present IfNil: absent = (present value: self).

    "Any object stands in for a block that answers it, and is its own key in a collection."
    value = (self).
    value: a = (self).
    value: a With: b = (self).
    value: a With: b With: c = (self).
    value: a With: b With: c With: d = (self).
    key = (self).

    halt = (halt: 'halted').
    halt: text = ('user' _Raise: text).
    warning: text = (('Warning: ', text) printLine. self).
    childResponsibility = ('user' _Raise: _Name, ' must override this method').
|)

traits _AddSlots: (|
    clonable = (| parent* = lobby. clonableBehavior* = traits clonableMixin |).
    oddball = (| parent* = lobby. oddballBehavior* = traits oddballMixin |).
|)

traits _AddSlots: (|
    orderedClonable = (| parent* = traits clonable. orderedBehavior* = traits orderedMixin |).
    orderedOddball = (| parent* = traits oddball. orderedBehavior* = traits orderedMixin |).
|)

nil _AddSlots: (|
    parent* = traits oddball.
    isNil = true.
    isNotNil = false.
    ifNil: absent = (absent value).
    ifNotNil: present = (nil).
    ifNil: absent IfNotNil: present = (absent value).
    ifNotNil: present IfNil: absent = (absent value).
    printString = 'nil'.
|)

traits _AddSlots: (| { 'Category: private'
    "A parent of the traits of values that hold no data of their own, and so follow the file that defines them. Each answers
     `endDeclaration` with whatever its `resumeDeclaration:` will need if that is undone. Neither may wait."
    declaration = ().
} |)
