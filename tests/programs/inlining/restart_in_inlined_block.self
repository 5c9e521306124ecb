"A block made before _Restart must not keep a variable whose scope has ended."
o <- (| parent* = lobby. m = (| b | b isNil ifTrue: [| x | b: [x: 12345]. _Restart]. b value. 1) |)
[[o m] timeout: 200] onError: [| :e | e]
'alive' printLine
