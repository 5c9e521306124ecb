//! Making the built-in kinds of object.

use std::cell::OnceCell;
use std::rc::Rc;

use num_bigint::{BigInt, Sign};
use num_traits::ToPrimitive;

use crate::code::{Author, Code, Constant, Declaration, oddball};
use crate::heap::{Kind, Object, ShapeId, flag};
use crate::symbol::Symbol;
use crate::syntax::Source;
use crate::syntax::ast::{Body, Expression, Receiver};
use crate::value::Value;
use crate::vm::Vm;

/// What a method is made from, apart from the values of its constants.
pub struct MethodText {
    pub source: Rc<Source>,
    pub author: Author,
    pub selector: Option<Symbol>,
    pub has_brackets: bool,
    pub body: Rc<Body>,
    pub constants: Vec<Constant>,
}

impl MethodText {
    pub fn new(source: Rc<Source>, author: Author, selector: Option<Symbol>, body: Rc<Body>) -> Self {
        let mut constants = Vec::new();
        crate::code::constants_of(&body, &mut constants);
        Self { source, author, has_brackets: selector.is_some(), selector, body, constants }
    }
}

impl Vm {
    pub(crate) fn new_object(&mut self) -> Object {
        self.heap.values(self.shapes.object, Kind::Plain, 0, |_| Value::NIL)
    }

    pub(crate) fn new_record(&mut self, shape: ShapeId, fields: &[Value]) -> Value {
        self.heap.values(shape, Kind::Plain, fields.len(), |index| fields[index]).into()
    }

    /// An object without slots that holds two values: an alias, a connection or a shipment.
    pub(crate) fn new_pair(&mut self, kind: Kind, pair: [Value; 2]) -> Object {
        self.heap.values(ShapeId::default(), kind, 2, |index| pair[index])
    }

    pub(crate) fn new_vector(&mut self, elements: &[Value]) -> Value {
        self.heap.values(self.shapes.vector, Kind::Vector, elements.len(), |index| elements[index]).into()
    }

    pub(crate) fn new_strings<T: AsRef<str>>(&mut self, texts: impl IntoIterator<Item = T>) -> Value {
        let strings: Vec<Value> = texts.into_iter().map(|text| self.new_string(text.as_ref())).collect();
        self.new_vector(&strings)
    }

    /// A canonical string. They are not interned: two with the same characters count as identical.
    pub(crate) fn new_string(&mut self, text: &str) -> Value {
        if let [ascii] = text.as_bytes()
            && let Some(&character) = self.world.characters.get(usize::from(*ascii))
        {
            return character;
        }
        self.spend(text.len());
        let string = self.heap.string(self.shapes.canonical_string, text);
        string.set(flag::CANONICAL);
        string.into()
    }

    pub(crate) fn new_mutable_string(&mut self, text: &str) -> Value {
        self.heap.string(self.shapes.mutable_string, text).into()
    }

    #[inline]
    pub(crate) fn character(&mut self, character: char) -> Value {
        let known = self.world.characters.get(character as usize).copied();
        known.unwrap_or_else(|| self.new_string(character.encode_utf8(&mut [0; 4])))
    }

    pub(crate) fn new_integer(&mut self, integer: i64) -> Value {
        Value::try_small(integer).unwrap_or_else(|| self.new_big_integer(&integer.into()))
    }

    /// A small integer if it fits.
    pub(crate) fn new_big_integer(&mut self, integer: &BigInt) -> Value {
        if let Some(small) = integer.to_i64().and_then(Value::try_small) {
            return small;
        }
        let (sign, magnitude) = integer.to_bytes_le();
        let object = self.heap.joined(self.shapes.big_integer, Kind::BigInteger, &[&magnitude]);
        object.set(if sign == Sign::Minus { flag::NEGATIVE } else { 0 });
        object.into()
    }

    /// The value of a number, a string, nil or a boolean as it is written.
    pub(crate) fn literal(&mut self, expression: &Expression) -> Option<Value> {
        match expression {
            Expression::Integer(integer) => Some(self.new_integer(*integer)),
            Expression::BigInteger(integer) => Some(self.new_big_integer(integer)),
            Expression::Float(float) => Some((*float).into()),
            Expression::String(text) => Some(self.new_string(text)),
            Expression::Send(send) if matches!(send.receiver, Receiver::Implicit) => oddball(&send.selector),
            _ => None,
        }
    }

    /// Code is never young, since the caches that point into it are emptied only by major collections.
    pub(crate) fn new_code(&mut self, code: Code) -> Object {
        let object = self.heap.native(self.shapes.method, Kind::Code, code);
        self.heap.mark(object);
        object
    }

    pub(crate) fn new_method(&mut self, id: u64, text: MethodText, constants: &[Value]) -> Object {
        let MethodText { source, author, selector, has_brackets, body, constants: nodes } = text;
        let constants = nodes.iter().map(Constant::address).zip(constants.iter().copied()).collect();
        let free_selectors = Default::default();
        let declaration = Rc::new(Declaration {
            id,
            source,
            author,
            selector,
            has_brackets,
            body: body.clone(),
            constants,
            free_selectors,
        });
        self.new_code(Code { declaration, body, nesting: None, compiled: OnceCell::new() })
    }

    pub(crate) fn identity_hash(&mut self, object: Object) -> u32 {
        if object.hash() == 0 {
            self.hashes = self.hashes.wrapping_add(1);
            object.set_hash(self.hashes.wrapping_mul(0x9e37_79b1).max(1));
            self.heap.touch(object);
        }
        object.hash()
    }
}

impl Value {
    /// An integer of either size.
    pub fn big_integer(self) -> Option<BigInt> {
        self.integer().map(BigInt::from).or_else(|| {
            let object = self.of_kind(Kind::BigInteger)?;
            Some(BigInt::from_bytes_le(
                if object.has(flag::NEGATIVE) { Sign::Minus } else { Sign::Plus },
                object.bytes(),
            ))
        })
    }
}
