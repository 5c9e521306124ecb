"Celltalk (CELL, sections 6 and 7): Smalltalk's classes, metaclasses and traits.

 Every object, classes included, is a head, a slot cell for each variable, and a branch into its
 class's method dictionary. A dictionary is an ordinary object whose parent is its superclass's, so
 `resend.` is Smalltalk's `super`."

_AddSlots: (| celltalk = (|
    parent* = traits oddball.

    { 'Category: private'
        objectMethods = (|
            globalNames* = traits clonable.

            isKindOf: aClass = (class includesBehavior: aClass).
            printString = ((class name isVowel ifTrue: ['an '] False: ['a ']), class name).

            doesNotUnderstand: message = (
                'notUnderstood' _Raise: printString, ' does not understand ', message selector).
        |).

        behaviorMethods = (|
            new = (| instance |
                instance: cells head.
                (cells of: instance) append: (cells branch: methods).
                instance).

            addMethods: slots = (
                methods _AddSlots: slots.
                thisClass methodsAdded: slots _SlotNames To: self.
                self).

            includesBehavior: other = (
                (_Eq: other) || [superclass isNotNil && [superclass includesBehavior: other]]).

            printString = (name).

            { 'Category: private'
                thisClass = (self).

                "Tells a class of new methods, its own or its metaclass's."
                methodsAdded: selectors To: side = (self).

                inheritFrom: aClass = (
                    superclass: aClass.
                    methods _PutSlot: 'class' Kind: 'constant' Contents: self IsParent: false.
                    (nil _Eq: aClass) ifFalse: [
                        methods _PutSlot: 'inheritedMethods' Kind: 'constant' Contents: aClass methods IsParent: true].
                    self).
            }
        |).

        classMethods = (|
            new = (| instance |
                instance: resend.new.
                allVariables reverseDo: [| :each | (cells of: instance) insert: (cells slot: each Value: nil)].
                instance).

            "The class lives on the node where its methods were written."
            subclass: className Variables: names Methods: slots = (| meta. subclass |
                meta: class class new _CopyTo: slots.
                (meta methods: (cells head _CopyTo: slots)) inheritFrom: class.
                subclass: meta newClass.
                subclass methods: (cells head _CopyTo: slots).
                subclass name: className.
                subclass inheritFrom: self.
                (subclass declare: names) addMethods: slots).

            allVariables = (superclass ifNil: [variables copy] IfNotNil: [superclass allVariables, variables]).

            { 'Category: private'
                declare: names = (| known |
                    known: set copyRemoveAll addAll: superclass allVariables.
                    names asTokensSeparatedByWhiteSpace do: [| :each |
                        each _IsSlotName ifFalse: [error: each printString, ' cannot name a variable'].
                        (known includes: each) ifTrue: [error: name, ' would have two variables called ', each].
                        known add: each].
                    variables: names asTokensSeparatedByWhiteSpace).
            }
        |).

        metaclassMethods = (|
            name = (thisClass name, ' class').

            { 'Category: private'
                "A metaclass has one instance."
                newClass = (
                    thisClass: new.
                    'variables name methods superclass' asWords do: [| :each |
                        (cells of: thisClass) insert: (cells slot: each Value: nil)].
                    thisClass).
            }
        |).

        traitMethods = (|
            "The trait answers before the class's own methods. It knows nothing of its users."
            installOn: classOrTrait = ((cells of: classOrTrait methods) insert: (cells branch: methods). self).
        |).

        traitClassMethods = (|
            named: traitName Methods: slots = (((new _CopyTo: slots) name: traitName) methods: slots _Clone).
        |).

        "The kernel's classes are instances of each other, so they are put together by hand."
        define: name Under: superclass Variables: names Methods: methods = (| meta. class |
            meta: cells head.
            'superclass methods thisClass' asWords do: [| :each |
                (cells of: meta) append: (cells slot: each Value: nil)].
            (cells of: meta) append: metaclassMethods.
            class: (meta methods: cells head) newClass.
            meta inheritFrom: ((nil _Eq: superclass) ifFalse: [superclass class]).
            ((class name: name) variables: names asTokensSeparatedByWhiteSpace) methods: methods.
            'inheritFrom:' sendTo: class DelegatingTo: behaviorMethods With: superclass.
            publish: class).

        publish: class = (_PutSlot: class name uncapitalize Kind: 'constant' Contents: class IsParent: false).

        bootstrap = (
            behaviorMethods _PutSlot: 'inheritedMethods' Kind: 'constant' Contents: objectMethods IsParent: true.
            metaclassMethods _PutSlot: 'inheritedMethods' Kind: 'constant' Contents: behaviorMethods IsParent: true.

            define: 'Object' Under: nil Variables: '' Methods: objectMethods.
            define: 'Behavior' Under: object Variables: 'superclass methods' Methods: behaviorMethods.
            define: 'Class' Under: behavior Variables: 'name variables' Methods: classMethods.
            define: 'Metaclass' Under: behavior Variables: 'thisClass' Methods: metaclassMethods.
            object class inheritFrom: class.

            (cells of: objectMethods) append: (cells lookup: [[| :m | m receiver doesNotUnderstand: m]]).

            publish: (behavior subclass: 'Trait' Variables: 'name' Methods: traitMethods).
            trait class addMethods: traitClassMethods).
    }
|) |)

celltalk bootstrap
