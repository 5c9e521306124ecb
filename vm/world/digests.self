"Digests and encodings of byte vectors, and of strings as UTF-8."

traits _AddSlots: (| { 'Category: private'
    digests = (|
        sha256 = (_Sha256).
        asHex = (_Hex).
        asBase64 = (_Base64).

        hmacSha256: key = (
            (key _Kind = 'object') && [key _Understands: 'secretName']
                ifTrue: [_HmacSha256: key secretPrefix Secret: key secretName]
                 False: [_HmacSha256: (bytesHere: key)]).

        "A signature that is missing, or of another kind, is simply wrong."
        equalsInConstantTime: other = (_EqualsInConstantTime: (bytesHere: other) IfFail: [false]).

        { 'Category: private'
            bytesHere: object = (
                object _IsRemote && [object _Kind = 'byteVector'] ifTrue: [object _CopyTo: lobby] False: [object]).
        }
    |).
} |)

traits string _AddSlots: (| digestBehavior* = traits digests |)
traits byteVector _AddSlots: (| digestBehavior* = traits digests |)
