//! Reads JSON, for as many turns as that takes. See `world/json.self`.

use std::cell::RefCell;

use num_bigint::BigInt;

use super::table::Table;
use super::{Primitive, Pure, Refusal, object, pure};
use crate::contract::layout::table::VALUES;
use crate::objects::{Kind, Native, Object, Objects, ShapeId, Text, Value, flag};

pub const ALL: &[Primitive] = &[
    pure("_JsonReader:Exactly:", start),
    // Answers false if it has to go on, the reason if the text is not JSON, and else a vector of the result.
    pure("_ReadJson", read),
];

pub const MAX_DEPTH: usize = 512;
/// An object with no more members than this gets a table of just its size.
const BATCH_MEMBERS: usize = 64;
const END: u32 = u32::MAX;
const BYTE_ORDER_MARK: char = '\u{feff}';

struct Reader(RefCell<State>);

struct State {
    text: Object,
    empty_dictionary: Object,
    /// Whether fractions are read as decimals.
    is_exact: bool,
    position: usize,
    /// What was read of the open arrays and objects. It is in the heap, where a collection need not scan all of it.
    stack: Object,
    top: usize,
    open: Vec<Open>,
}

struct Open {
    is_object: bool,
    /// Where its elements, or its names and values, begin on the stack.
    start: usize,
    table: Option<Table>,
}

impl Native for Reader {
    fn trace(&self, found: &mut Vec<Value>) {
        let state = self.0.borrow();
        found.extend([state.text, state.empty_dictionary, state.stack].map(Value::from));
        found.extend(state.open.iter().filter_map(|open| Some(Value::from(open.table?.0))));
    }

    fn bytes(&self) -> usize {
        size_of::<Self>()
    }
}

fn start(objects: &mut Objects, operands: &[Value]) -> Pure {
    let text = Some(object(operands[0])?).filter(|text| text.kind().is_string()).ok_or(Refusal::BadType)?;
    let empty_dictionary =
        operands[1].of_kind(Kind::Plain).filter(|empty| empty.len() > VALUES).ok_or(Refusal::BadType)?;
    objects.heap.share(empty_dictionary.shape());
    let stack = objects.heap.values(objects.shapes.vector, Kind::Vector, 16, |_| Value::NIL);
    let position = usize::from(text.text().and_then(|text| text.get(0)) == Some(BYTE_ORDER_MARK));
    let is_exact = operands[2] == Value::TRUE;
    let state = State { text, empty_dictionary, is_exact, position, stack, top: 0, open: Vec::new() };
    Ok(objects.heap.native(ShapeId::default(), Kind::Script, Reader(state.into())).into())
}

fn read(objects: &mut Objects, operands: &[Value]) -> Pure {
    let owner = object(operands[0])?;
    let state = &mut *owner.native::<Reader>().ok_or(Refusal::BadType)?.0.borrow_mut();
    objects.heap.touch(owner);
    let string = state.text;
    let text = string.text().ok_or(Refusal::BadType)?;
    let outcome = match text {
        Text::Narrow(units) => Turn { objects, state, units }.read(),
        Text::Wide(units) => Turn { objects, state, units }.read(),
    };
    match outcome {
        Ok(Some(result)) => Ok(objects.new_vector(&[result])),
        Ok(None) => Ok(Value::FALSE),
        Err(Fault::Refused(refusal)) => Err(refusal),
        Err(Fault::Invalid(reason)) => {
            let advance =
                |(line, column), read| if read == '\n' { (line + 1, 1) } else { (line, column + 1) };
            let (line, column): (usize, usize) = text.chars().take(state.position).fold((1, 1), advance);
            Ok(objects.new_mutable_string(&format!("invalid JSON at line {line}, column {column}: {reason}")))
        }
    }
}

enum Fault {
    Invalid(String),
    /// Never for want of memory, which would have the step tried again. The next safe point sees to that.
    Refused(Refusal),
}

type Read<T = ()> = Result<T, Fault>;

struct Turn<'a, Unit> {
    objects: &'a mut Objects,
    state: &'a mut State,
    units: &'a [Unit],
}

impl<Unit: Copy + Into<char>> Turn<'_, Unit> {
    /// Pauses only where a value begins.
    fn read(&mut self) -> Read<Option<Value>> {
        loop {
            let from = self.state.position;
            let mut finished = self.begin_value()?;
            while let Some(value) = finished {
                let Some(&Open { is_object, .. }) = self.state.open.last() else {
                    self.skip_space();
                    return if self.peek() == END {
                        Ok(Some(value))
                    } else {
                        self.expected("the end of the text")
                    };
                };
                self.push(value);
                finished = self.after_item(is_object)?;
            }
            self.objects.spend(512 + (self.state.position - from) * 8);
            if self.objects.fuel.get() < 0 || self.objects.heap.wants_collection {
                return Ok(None);
            }
        }
    }

    /// Answers nothing if it has opened an array or an object whose first value is next.
    fn begin_value(&mut self) -> Read<Option<Value>> {
        self.skip_space();
        Ok(Some(match char::from_u32(self.peek()) {
            Some('"') => self.string()?.into(),
            Some(opener @ ('[' | '{')) => return self.open(opener == '{'),
            Some('t') => self.word("true", Value::TRUE)?,
            Some('f') => self.word("false", Value::FALSE)?,
            Some('n') => self.word("null", Value::NIL)?,
            Some('-' | '0'..='9') => self.number()?,
            _ => return self.expected("a value"),
        }))
    }

    fn open(&mut self, is_object: bool) -> Read<Option<Value>> {
        if self.state.open.len() == MAX_DEPTH {
            return Err(Fault::Invalid(format!("it nests deeper than {MAX_DEPTH} levels")));
        }
        self.state.position += 1;
        self.state.open.push(Open { is_object, start: self.state.top, table: None });
        self.skip_space();
        match is_object {
            true if self.accept('}') => self.close().map(Some),
            true => self.name().map(|()| None),
            false if self.accept(']') => self.close().map(Some),
            false => Ok(None),
        }
    }

    /// Answers the array or the object, if that was its last item.
    fn after_item(&mut self, is_object: bool) -> Read<Option<Value>> {
        self.skip_space();
        if self.accept(',') {
            return if is_object { self.name().map(|()| None) } else { Ok(None) };
        }
        let closer = if is_object { '}' } else { ']' };
        if self.accept(closer) {
            self.close().map(Some)
        } else {
            self.expected(&format!("',' or '{closer}'"))
        }
    }

    fn close(&mut self) -> Read<Value> {
        let mut open = self.state.open.pop().expect("something is open");
        if open.is_object {
            return Ok(self.enter_members(&mut open)?.0.into());
        }
        let end = std::mem::replace(&mut self.state.top, open.start);
        self.objects.spend((end - open.start) * size_of::<Value>());
        Ok(self.objects.new_vector(&self.state.stack.values()[open.start..end]))
    }

    fn enter_members(&mut self, open: &mut Open) -> Read<Table> {
        let (stack, end) = (self.state.stack, std::mem::replace(&mut self.state.top, open.start));
        let members = stack.values()[open.start..end].chunks_exact(2);
        let limit = std::mem::replace(&mut self.objects.heap.limit, usize::MAX);
        let table = open
            .table
            .or_else(|| Table::with_capacity(self.objects, self.state.empty_dictionary, members.len()).ok());
        open.table = table.filter(|table| {
            members.into_iter().all(|pair| table.put(self.objects, pair[0], pair[1]).is_some())
        });
        self.objects.heap.limit = limit;
        open.table.ok_or(Fault::Refused(Refusal::BadType))
    }

    fn push(&mut self, value: Value) {
        let (State { stack, top, .. }, heap) = (&mut *self.state, &mut self.objects.heap);
        if *top == stack.len() {
            let element = |at| stack.values().get(at).copied().unwrap_or(Value::NIL);
            *stack = heap.values(stack.shape(), Kind::Vector, *top * 2, element);
        }
        heap.store(*stack, *top, value);
        *top += 1;
    }

    fn name(&mut self) -> Read {
        if let Some(mut open) =
            self.state.open.pop_if(|open| self.state.top - open.start == BATCH_MEMBERS * 2)
        {
            self.enter_members(&mut open)?;
            self.state.open.push(open);
        }
        self.skip_space();
        if self.peek() != u32::from('"') {
            return self.expected("a name in double quotes");
        }
        let name = self.shared_name()?;
        self.push(name);
        self.skip_space();
        if self.accept(':') { Ok(()) } else { self.expected("':'") }
    }

    /// Names are canonical, since a key must not change.
    fn shared_name(&mut self) -> Read<Value> {
        let start = self.state.position + 1;
        let end = self.end_of_run(start);
        let run = || self.units[start..end].iter().map(|&unit| unit.into());
        let row = run().fold(0, |hash: usize, character| (hash * 31 + character as usize) % (1 << 24))
            % self.objects.json_names.len();
        let known = self.objects.json_names[row].object();
        if self.units.get(end).is_some_and(|&unit| unit.into() == '"')
            && known.as_ref().and_then(Object::text).is_some_and(|known| known.chars().eq(run()))
        {
            self.state.position = end + 1;
            return Ok(self.objects.json_names[row]);
        }
        let name = self.string_of_shape(self.objects.shapes.canonical_string)?;
        name.set(flag::CANONICAL);
        self.objects.json_names[row] = name.into();
        self.objects.heap.mark(name);
        Ok(name.into())
    }

    fn string(&mut self) -> Read<Object> {
        self.string_of_shape(self.objects.shapes.mutable_string)
    }

    /// Stops at a quote, a backslash, a control character or the end.
    fn end_of_run(&self, start: usize) -> usize {
        let is_plain = |&&unit: &&Unit| !matches!(unit.into(), '"' | '\\' | ..' ');
        start + self.units[start..].iter().take_while(is_plain).count()
    }

    fn string_of_shape(&mut self, shape: ShapeId) -> Read<Object> {
        let mut text = String::new();
        self.state.position += 1;
        loop {
            let run = self.state.position..self.end_of_run(self.state.position);
            self.state.position = run.end;
            let is_last = self.accept('"');
            if is_last && text.is_empty() && self.state.text.kind() == Kind::String {
                return Ok(self.objects.heap.joined(shape, Kind::String, &[&self.state.text.bytes()[run]]));
            }
            text.extend(self.units[run].iter().map(|&unit| unit.into()));
            if is_last {
                return Ok(self.objects.heap.string(shape, &text));
            }
            if !self.accept('\\') {
                return self.expected("the closing '\"'");
            }
            text.push(self.escape()?);
        }
    }

    fn escape(&mut self) -> Read<char> {
        if !self.accept('u') {
            let meaning =
                "\"\\/bfnrt".chars().zip("\"\\/\x08\x0c\n\r\t".chars()).find(|pair| self.accept(pair.0));
            return meaning.map_or_else(|| self.expected("an escape"), |(_, meaning)| Ok(meaning));
        }
        // A character beyond 16 bits comes as two surrogates, the high one first.
        let high = self.code_unit()?;
        let has_more = (0xd800..0xdc00).contains(&high) && self.accept('\\') && self.accept('u');
        let low = if has_more { Some(self.code_unit()?) } else { None };
        let character = char::decode_utf16([high].into_iter().chain(low)).next().and_then(Result::ok);
        character.ok_or_else(|| Fault::Invalid("a surrogate lacks its other half".into()))
    }

    fn code_unit(&mut self) -> Read<u16> {
        (0..4).try_fold(0, |unit, _| {
            let digit = char::from_u32(self.peek()).and_then(|digit| digit.to_digit(16));
            let Some(digit) = digit else { return self.expected("a hexadecimal digit") };
            self.state.position += 1;
            Ok(unit * 16 + digit as u16)
        })
    }

    fn number(&mut self) -> Read<Value> {
        let start = self.state.position;
        let sign = if self.accept('-') { -1 } else { 1 };
        let digits_start = self.state.position;
        if !self.accept('0') {
            self.digits()?;
        }
        let whole_end = self.state.position;
        if self.accept('.') {
            self.digits()?;
        }
        if self.accept('e') || self.accept('E') {
            _ = self.accept('+') || self.accept('-');
            self.digits()?;
        }
        let (digits, is_whole) = (&self.units[digits_start..whole_end], self.state.position == whole_end);
        if is_whole && digits.len() <= 18 {
            let magnitude =
                digits.iter().fold(0, |sum, &digit| sum * 10 + (digit.into() as i64 - '0' as i64));
            return Ok(self.objects.new_integer(sign * magnitude));
        }
        let text: String = self.units[start..self.state.position].iter().map(|&unit| unit.into()).collect();
        let number = if is_whole {
            let integer = || BigInt::parse_bytes(text.as_bytes(), 10).unwrap_or_default();
            let allowed = self.objects.spend_on_bits((digits.len() as u64 - 1) * 3);
            allowed.and_then(|()| self.objects.checked_integer(&integer())).map_err(Fault::Refused)
        } else if self.state.is_exact {
            self.objects.parse_decimal(&text).map_err(Fault::Refused)
        } else {
            let float = text.parse().ok().filter(|float: &f64| float.is_finite());
            float.map(Value::from).ok_or_else(|| Fault::Invalid("the number is too large for a float".into()))
        };
        // A step that was refused is tried again, and must then meet the same number.
        number.inspect_err(|_| self.state.position = start)
    }

    fn digits(&mut self) -> Read {
        let count = self.skip_while(|character| character.is_ascii_digit());
        if count == 0 { self.expected("a digit") } else { Ok(()) }
    }

    fn word(&mut self, word: &str, meaning: Value) -> Read<Value> {
        if word.chars().all(|letter| self.accept(letter)) { Ok(meaning) } else { self.expected(word) }
    }

    #[inline]
    fn skip_while(&mut self, test: impl Fn(char) -> bool) -> usize {
        let count = self.units[self.state.position..].iter().take_while(|&&unit| test(unit.into())).count();
        self.state.position += count;
        count
    }

    #[inline]
    fn skip_space(&mut self) {
        self.skip_while(|character| matches!(character, ' ' | '\n' | '\r' | '\t'));
    }

    #[inline]
    fn peek(&self) -> u32 {
        self.units.get(self.state.position).map_or(END, |&unit| unit.into().into())
    }

    /// It branches on purpose: with `position += usize::from(is_next)`, Rust 1.95 optimises the addition away.
    #[inline]
    fn accept(&mut self, character: char) -> bool {
        if self.peek() != u32::from(character) {
            return false;
        }
        self.state.position += 1;
        true
    }

    #[cold]
    fn expected<T>(&self, what: &str) -> Read<T> {
        let found = match char::from_u32(self.peek()) {
            None => "the end of the text".into(),
            Some(control @ ..' ') => format!("the control character {}", u32::from(control)),
            Some(character) => format!("'{character}'"),
        };
        Err(Fault::Invalid(format!("expected {what} but found {found}")))
    }
}
