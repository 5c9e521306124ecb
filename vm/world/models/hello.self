"The smallest class made of cells (CELL, section 3).

 State and behaviour are separate groups of cells. An instance goes on in its class's `methods`, and
 the class in its metaclass's, so the two understand different messages."

_AddSlots: (| hello = cells head |)

[| instanceSide. classSide. metaclass |
    instanceSide: cells head.
    (cells of: instanceSide) append: (cells function: 'print' Do: [| :m | m receiver text printLine. m receiver]).

    classSide: cells head.
    (cells of: classSide) append: (cells function: 'new' Do: [| :m. instance |
        instance: cells head.
        m receiver variables do: [| :name | (cells of: instance) append: (cells slot: name Value: nil)].
        (cells of: instance) append: m receiver methods.
        instance]).

    metaclass: cells head.
    (cells of: metaclass) append: (cells slot: 'methods' Value: classSide).

    (cells of: hello) append: (cells slot: 'class' Value: metaclass).
    (cells of: hello) append: (cells slot: 'variables' Value: 'text' asWords).
    (cells of: hello) append: (cells slot: 'methods' Value: instanceSide).
    (cells of: hello) append: classSide] value
