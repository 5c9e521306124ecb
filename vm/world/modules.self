"What a module in Self's file-out format needs in order to load."

traits _AddSlots: (|
    module = (|
        parent* = traits clonable.
        preFileIn = (self).
        postFileIn = (self).
    |).

    { 'Category: private'
        emptyObject = ().
    }
|)

traits _AddSlots: (| { 'Category: private'
    modulePrototype = (|
        parent* = traits module.
        directory <- ''.
        fileInTimeString <- ''.
        myComment <- ''.
        revision <- ''.
        subpartNames <- ''.
    |).

    "A walk from the lobby. `-> 'name'` steps into a slot, and makes it if a module refers to an
     object before defining it. `-> ()` answers the object that was reached. `\/->` makes a vector."
    modulePath = (|
        parent* = traits clonable.
        emptyObject = traits emptyObject.
        reached.

        -> step = (follow: step Making: emptyObject).
        \/-> step = (follow: step Making: lobby vector).

        follow: step Making: prototype = (| holder |
            step _Kind = 'string' ifFalse: [^ reached].
            holder: reached.
            (holder _Eq: lobby) && [((reflect: lobby) includesKey: step) not] ifTrue: [holder: globals].
            ((reflect: holder) includesKey: step) ifFalse: [
                holder _PutSlot: step Kind: 'constant' Contents: prototype _Clone IsParent: false].
            copy reached: (holder _SlotContents: step)).
    |).
} |)

globals _AddSlots: (|
    modules = (| init = traits modulePrototype |).

    bootstrap = (|
        parent* = traits oddball.

        stub = (pathPrototype copy reached: lobby).
        addSlotsTo: object From: source = (object _AddSlots: source. object).
        remove: name From: object = ((reflect: object) removeKey: name IfAbsent: nil. object).
        setObjectAnnotationOf: object From: source = (object _SetAnnotation: source _Annotation. object).
        read: name From: directory = ((directory, '/', name, '.self') _RunScript).

        define: object ToBe: source = (| annotation |
            annotation: object _Annotation.
            object _Define: source.
            annotation isEmpty ifFalse: [object _SetAnnotation: annotation].
            object).

        { 'Category: private'
            pathPrototype = traits modulePath.
        }
    |).
|)
