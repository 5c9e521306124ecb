"`asPlainData` shows one level of an object as a value, a vector or a dictionary. JSON and clients
 see objects through it, so overriding it chooses how an object is exported."

defaultBehavior _AddSlots: (|
    "It sends nothing to self, so it can be delegated to for an object that inherits nothing."
    asPlainData = ((nil reflect: self) dataSlots).
|)

traits mirror _AddSlots: (| { 'Category: private'
    dataSlots = (| data |
        data: lobby dictionary copyRemoveAll.
        names do: [| :each. kind |
            kind: reflectee _SlotKind: each.
            (kind = 'method') || [kind = 'assignment'] || [reflectee _SlotIsParent: each]
                ifFalse: [data at: each Put: (reflectee _SlotContents: each)]].
        data).
} |)

nil _AddSlots: (| asPlainData = (self) |)
traits boolean _AddSlots: (| asPlainData = (self) |)
traits number _AddSlots: (| asPlainData = (self) |)
traits block _AddSlots: (| asPlainData = (self) |)
traits string _AddSlots: (| asPlainData = (self) |)
traits byteVector _AddSlots: (| asPlainData = (self) |)
traits dictionary _AddSlots: (| asPlainData = (self) |)
traits collection _AddSlots: (| asPlainData = (asVector) |)
