"Points, which combine coordinate by coordinate with points and numbers, and upright rectangles."

traits _AddSlots: (| pair = (| parent* = traits clonable |) |)

traits _AddSlots: (|
    point = (|
        parent* = traits pair.

        x: newX Y: newY = ((x: newX) y: newY).
        copyX: newX Y: newY = ((_Clone x: newX) y: newY).
        asPoint = (self).
        coerceNumber: n = (copyX: n Y: n).

        + other = (| p | p: other asPoint. copyX: x + p x Y: y + p y).
        - other = (| p | p: other asPoint. copyX: x - p x Y: y - p y).
        * other = (| p | p: other asPoint. copyX: x * p x Y: y * p y).
        / other = (| p | p: other asPoint. copyX: x / p x Y: y / p y).
        % other = (| p | p: other asPoint. copyX: x % p x Y: y % p y).
        min: other = (| p | p: other asPoint. copyX: (x min: p x) Y: (y min: p y)).
        max: other = (| p | p: other asPoint. copyX: (x max: p x) Y: (y max: p y)).

        negate = (copyX: x negate Y: y negate).
        absoluteValue = (copyX: x absoluteValue Y: y absoluteValue).
        double = (self * 2).
        half = (self / 2).
        round = (copyX: x round Y: y round).
        floor = (copyX: x floor Y: y floor).
        ceil = (copyX: x ceil Y: y ceil).
        asInteger = (copyX: x asInteger Y: y asInteger).
        asFloat = (copyX: x asFloat Y: y asFloat).
        transpose = (copyX: y Y: x).

        dotProduct: p = ((x * p x) + (y * p y)).
        length = ((dotProduct: self) squareRoot).
        distanceTo: p = ((self - p) length).

        # corner = (lobby rectangle from: self To: corner).
        ## extent = (self # (self + extent)).

        = other = ((other _Understands: 'copyX:Y:') && [x = other x] && [y = other y]).
        hash = ((x hash * 1000003) + y hash).
        printString = ((_Understands: 'x') ifTrue: [x printString, '@', y printString] False: [_Name]).
    |).

    rectangle = (|
        parent* = traits pair.

        from: a To: b = ((_Clone origin: (a min: b)) corner: (a max: b)).

        left = (origin x).
        top = (origin y).
        right = (corner x).
        bottom = (corner y).
        topLeft = (origin).
        topRight = (right @ top).
        bottomLeft = (left @ bottom).
        bottomRight = (corner).
        center = ((origin + corner) / 2).
        width = (right - left).
        height = (bottom - top).
        size = (corner - origin).
        extent = (corner - origin).
        area = (width * height).

        "The edges belong to the rectangle."
        includes: p = ((p x between: left And: right) && [p y between: top And: bottom]).
        encloses: r = ((includes: r origin) && [includes: r corner]).
        intersects: r = ((left <= r right) && [r left <= right] && [top <= r bottom] && [r top <= bottom]).

        "Rectangles that do not meet give one without area."
        intersect: r = (| start |
            start: origin max: r origin.
            from: start To: (start max: (corner min: r corner))).

        union: r = (from: (origin min: r origin) To: (corner max: r corner)).
        translateBy: offset = (from: origin + offset To: corner + offset).
        scaleBy: factor = (from: origin * factor To: corner * factor).
        indent: margin = (from: origin + margin To: corner - margin).

        = other = ((other _Understands: 'encloses:') && [origin = other origin] && [corner = other corner]).
        hash = ((origin hash * 8191) + corner hash).

        printString = (
            (_Understands: 'origin') ifFalse: [^ _Name].
            '(', origin printString, ')#(', corner printString, ')').
    |).
|)

globals _AddSlots: (| point = (| parent* = traits point. x <- 0. y <- 0 |) |)
globals _AddSlots: (| rectangle = (| parent* = traits rectangle. origin <- point. corner <- point |) |)

defaultBehavior _AddSlots: (| @ y = ((lobby point _Clone x: self) y: y) |)
traits number _AddSlots: (| asPoint = (self @ self) |)
