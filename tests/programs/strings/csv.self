"CSV as people save it gives the rows of a clean file, or an error with the line and the cause."
_AddSlots: (| try: block = ((block onError: [| :e | e kind, ': ', e message]) printLine) |)
_AddSlots: (| clean = 'item,note,n\ntea,"green, loose",007\ntin,,2\n' parseCsv |)
clean asJson printLine

'saved in other ways' printLine
(   (16rfeff asCharacter, 'item,note,n\r\ntea,"green, loose",007\r\ntin,,2')
  & 'item,note,n\rtea,"green, loose",007\rtin,,2\r'
  & 'item;note;n\ntea;green, loose;007\ntin;;2\n'
  & 'item\tnote\tn\ntea\tgreen, loose\t007\ntin\t\t2\n'
  & '"item";"note";"n"\n"tea";"green, loose";"007"\n"";"";""\n"tin";"";"2"\n'
  & 'item, note, n \ntea, "green, loose" , 007 \n  \ntin, , 2 \n\n'
  & 'item,note,n,\ntea,"green, loose",007,\n,,,\ntin,,2,\n,,,\n'
  & 'Stock\n# Source: shop\nitem,note,n\ntea,"green, loose",007\ntin,,2\n'
  & 'Stock, March;;\n;;\nitem;note;n\ntea;green, loose;007\ntin;;2\n'
  & 'Stock, March\n\nitem,note,n\ntea,"green, loose",007\ntin,,2\n'
  & ',Stock,\r\nitem,note,n\ntea,"green, loose",007\ntin,,2\n'
  & ',,Stock\nMarch\n\nitem,note,n\ntea,"green, loose",007\ntin,,2\n'
  & 'Stock, March, all shops\n\nitem,note,n\ntea,"green, loose",007\ntin,,2\n'
  & 'Stock, March, all shops, by item\n\nitem,note,n\ntea,"green, loose",007\ntin,,2\n'
  & 'item,note,n\n\ntea,"green, loose",007\ntin,,2\n'
  & 'sep=|\nitem|note|n\ntea|green, loose|007\ntin||2\n'
) do: [| :text | (text parseCsv asJson = clean asJson) print. ' ' print].
'' printLine

'edges' printLine
('' & 'a,b\n' & 'name\nada\n\n""\n"bo, jr"\n' & 'a,b\n"say ""hi""\nthen go",5" nail\n' & ',b\n" x ",Ω\n' & 'a,b\n1,'
) do: [| :text | text parseCsv asJson printLine]
('name;price, EUR\ntea;4,50\n' parseCsvSeparatedBy: ';') asJson printLine
('amount\n1,5\n2,5\n' parseCsvSeparatedBy: ';') asJson printLine

'refused' printLine
(   'a,b\n1,2\n3\n' & 'a,b\r\n"1\r\n",2\r\n3,4,5\r\n' & 'a,b\n1,"2\n3,4\n' & 'a,b\n"1"x,2\n' & 'a,b,a\n1,2,3\n' & 'a,,c\n1,2,3\n'
  & 'name;price, EUR\ntea;4,50\n' & 'amount\n1,5\n2,5\n' & 'name\nada\nbo, jr\ncy\n' & 'name\nSmith, Jo\nDoe, Al\n'
  & 'a\x00,\x00b\x00\n'
) do: [| :text | (text parseCsvIfFail: [| :why | why]) printLine]
try: ['a' parseCsvSeparatedBy: ';;']

'writing' printLine
_AddSlots: (| row: a = ((dictionary copy at: 'a' Put: a) at: 'b' Put: 1) |)
(   '=1+1' & ' @sum' & '+1' & '-2+3' & '\tx' & '-12.50' & -3 & '0.10' asDecimal & nil & 'say "hi"' & 'a;b' & ' x '
) do: [| :each | ((vector copyAddLast: (row: each)) asCsv lines at: 1) storeString printLine]
((row: 1) & (| c = true. a = '2000-01-02T03:04:05Z' asTime |) & (dictionary copy at: '=x' Put: 2)) asVector asCsv storeString printLine
vector asCsv storeString printLine
try: [(1 & 2) asVector asCsv]
try: [(vector copyAddLast: (row: (1 & 2) asVector)) asCsv]

'many rows, over several turns' printLine
[| rows |
    rows: (vector copySize: 3000) mapBy: [| :each. :i | (row: 'line\n"', i printString, '", é') at: 'b' Put: i printString].
    (rows asCsv parseCsv asJson = rows asJson) printLine.
    ((rows asCsv, 'x\r\n') parseCsvIfFail: [| :why | why]) printLine] value

'a title that is as wide as the header' printLine
(   'Claims, March\r\n\r\nid,amount\r\n1,2\r\n' & 'name,city\n\nada,york\n\nbo,leeds\n' & 'Claims,March\n\nid,amount\n1,2\n'
  & 'Claims, March\nid,amount\n1,2\n' & '\n,Claims\nid,amount\n1,2\n' & 'Claims, March\nAcme, Inc\n\nid,amount\n1,2\n'
) do: [| :text | (text parseCsvIfFail: [| :why | why copyAtMost: 61]) asJson printLine]

'the same with nothing to set it apart' printLine
(   'Claims,March\nid,amount\n1,2\n' & 'Claims;2024\nname;price\ntea;$4\ntin;\n' & 'Claims,March\nAcme,Inc\nid,amount\n1,2\n3,4\n'
  & 'name,age\nada,n/a\nbo,3\n' & 'item,weight\nname,(kg)\ntea,3\n' & 'name,code\nada,x\nbo,3\ncy,y\n'
) do: [| :text | (text parseCsvIfFail: [| :why | why copyAtMost: 61]) asJson printLine]
('time,speed\ns,m/s\n1,2\n' parseCsvSeparatedBy: ',') asJson printLine
