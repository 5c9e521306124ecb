"Digests and encodings, against the examples of FIPS 180, RFC 4231 and RFC 4648."
'abc' sha256 asHex printLine
('what do ya want for nothing?' hmacSha256: 'Jefe') asHex printLine
('Hi There' asByteVector hmacSha256: (byteVector copySize: 20 FillingWith: 11)) asHex printLine
(('' & 'f' & 'fo' & 'foobar') copyMappedBy: [| :each | each asBase64]) asVector printLine
('é' asHex & 'Ω' asHex) asVector printLine
(('tea' & 'tea' asByteVector & 'tee' & 'teas' & nil) copyMappedBy: [| :each | 'tea' equalsInConstantTime: each]) asVector printLine
(['tea' hmacSha256: nil] onError: [| :e | e kind]) printLine
