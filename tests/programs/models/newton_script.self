"The comb: all of a frame's protos come before its parent, and a proto's parent is never searched."
try <- [| :body | (body onError: [| :e | e kind]) printLine]
frames <- models prototalk newtonScript
owns <- [| :frame. :name | frame _SlotNames includes: name]

windowProto <- frames new: (| title <- 'untitled'. colour <- 'white'. width <- 100 |)
window <- windowProto extend: (| width <- 200 |)
viewProto <- frames new: (| colour <- 'grey'. describe = (title, ' ', colour, ' ', width printString) |)
viewProto parent: (frames new: (| hidden = 1 |))
buttonProto <- viewProto extend: (| press = (clicks: 1) |)
button <- (buttonProto extend: ()) parent: window
button describe printLine
try value: [button hidden]

"Assignment writes in the parent chain, never in a proto."
button colour: 'red'
(button colour & viewProto colour & (owns value: button With: 'colour')) asVector printLine
button title: 'main'
(window title & windowProto title & (owns value: window With: 'title') & (owns value: button With: 'title')) asVector printLine
button width: 300
(window width & (owns value: button With: 'width')) asVector printLine

"A method's assignment to an unknown name makes a slot in the receiver."
try value: [button clicks: 1]
button press clicks printLine
(owns value: buttonProto With: 'clicks') printLine

"Links belong to one frame, and cycles of them end."
(button parent == window) printLine
buttonProto parent printLine
window parent: button
windowProto proto: window
try value: [button missing]
