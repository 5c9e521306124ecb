"A trait answers before its class, depends on the class's methods, and can serve many."
st <- models celltalk
named <- st trait named: 'TNamed' Methods: (| greeting = ('I am ', label). kind = 'trait' |)
cat <- st object subclass: 'Cat' Variables: '' Methods: (| label = 'a cat'. kind = 'class' |)
dog <- st object subclass: 'Dog' Variables: '' Methods: (| label = 'a dog' |)
tom <- cat new
tom kind printLine
(named installOn: cat) installOn: dog
(tom kind & tom greeting & dog new greeting & named & named class) asVector printLine

"Traits use traits, and a change to one reaches every user."
polite <- st trait named: 'TPolite' Methods: ()
polite installOn: named
polite addMethods: (| thanks = (label, ' thanks you') |)
tom thanks printLine

"`proceed` in a trait leaves the branch for the class's method."
(cells of: named methods) insert: (cells function: 'label' Do: [| :m | m proceed, ' with a name'])
tom greeting printLine
