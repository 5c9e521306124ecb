//! Making the built-in kinds of object.

use num_bigint::{BigInt, Sign};
use num_traits::ToPrimitive;

use crate::objects::{Kind, Object, Objects, Refusal, ShapeId, Value, flag};
use crate::syntax::ast::{Expression, Receiver};

const HASH_FACTOR: u32 = 0x9e37_79b1;

/// The value of `nil`, `true` or `false`, unless a variable hides it.
pub fn oddball(name: &str) -> Option<Value> {
    match name {
        "nil" => Some(Value::NIL),
        "true" => Some(Value::TRUE),
        "false" => Some(Value::FALSE),
        _ => None,
    }
}

impl Objects {
    pub fn new_object(&mut self) -> Object {
        self.heap.values(self.shapes.object, Kind::Plain, 0, |_| Value::NIL)
    }

    pub fn new_record(&mut self, shape: ShapeId, fields: &[Value]) -> Value {
        self.heap.values(shape, Kind::Plain, fields.len(), |index| fields[index]).into()
    }

    /// An object without slots that holds two values: an alias, a connection or a shipment.
    pub fn new_pair(&mut self, kind: Kind, pair: [Value; 2]) -> Object {
        self.heap.values(ShapeId::default(), kind, 2, |index| pair[index])
    }

    pub fn new_vector(&mut self, elements: &[Value]) -> Value {
        self.heap.values(self.shapes.vector, Kind::Vector, elements.len(), |index| elements[index]).into()
    }

    pub fn new_strings<T: AsRef<str>>(&mut self, texts: impl IntoIterator<Item = T>) -> Value {
        let strings: Vec<Value> = texts.into_iter().map(|text| self.new_string(text.as_ref())).collect();
        self.new_vector(&strings)
    }

    /// A canonical string. They are not interned: two with the same characters count as identical.
    pub fn new_string(&mut self, text: &str) -> Value {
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

    pub fn new_mutable_string(&mut self, text: &str) -> Value {
        self.heap.string(self.shapes.mutable_string, text).into()
    }

    #[inline]
    pub fn character(&mut self, character: char) -> Value {
        let known = self.world.characters.get(character as usize).copied();
        known.unwrap_or_else(|| self.new_string(character.encode_utf8(&mut [0; 4])))
    }

    pub fn new_integer(&mut self, integer: i64) -> Value {
        Value::try_small(integer).unwrap_or_else(|| self.new_big_integer(&integer.into()))
    }

    /// A small integer if it fits.
    pub fn new_big_integer(&mut self, integer: &BigInt) -> Value {
        if let Some(small) = integer.to_i64().and_then(Value::try_small) {
            return small;
        }
        let (sign, magnitude) = integer.to_bytes_le();
        let object = self.heap.joined(self.shapes.big_integer, Kind::BigInteger, &[&magnitude]);
        object.set(if sign == Sign::Minus { flag::NEGATIVE } else { 0 });
        object.into()
    }

    /// The value of a number, a string, nil or a boolean as it is written.
    pub fn literal(&mut self, expression: &Expression) -> Option<Value> {
        match expression {
            Expression::Integer(integer) => Some(self.new_integer(*integer)),
            Expression::BigInteger(integer) => Some(self.new_big_integer(integer)),
            Expression::Float(float) => Some((*float).into()),
            Expression::String(text) => Some(self.new_string(text)),
            Expression::Send(send) if matches!(send.receiver, Receiver::Implicit) => oddball(&send.selector),
            _ => None,
        }
    }

    pub fn identity_hash(&mut self, object: Object) -> u32 {
        if object.hash() == 0 {
            self.hashes = self.hashes.wrapping_add(1);
            object.set_hash(self.hashes.wrapping_mul(HASH_FACTOR).max(1));
            self.heap.touch(object);
        }
        object.hash()
    }

    /// The number that an identity hash was made from, so that those given one after another are neighbours.
    pub fn unmixed(hash: u32) -> u32 {
        const INVERSE: u32 = 0x0e8b_2f51;
        const { assert!(HASH_FACTOR.wrapping_mul(INVERSE) == 1) };
        hash.wrapping_mul(INVERSE)
    }

    /// Counts the work on a big integer, which grows faster than its size, and holds it to the limit.
    pub fn checked_integer(&mut self, integer: &BigInt) -> Result<Value, Refusal> {
        self.spend_on_bits(integer.bits())?;
        Ok(self.new_big_integer(integer))
    }

    pub fn spend_on_bits(&mut self, bits: u64) -> Result<(), Refusal> {
        if bits > self.limits.integer_bits {
            return Err(Refusal::IntegerTooLarge);
        }
        self.spend(2048 + (bits * bits.isqrt() / 16) as usize);
        Ok(())
    }

    /// A mutable string whose size a program chose.
    pub fn checked_string(&mut self, text: &str) -> Result<Value, Refusal> {
        self.heap.reserve(text.len(), if text.is_ascii() { Kind::String } else { Kind::WideString })?;
        self.spend(text.len() * 16);
        Ok(self.new_mutable_string(text))
    }

    /// Checks that a copy of this length fits, and answers its shape.
    #[inline]
    pub fn shape_of_copy(&mut self, original: Object, len: usize) -> Result<ShapeId, Refusal> {
        self.heap.reserve(len, original.kind())?;
        self.spend(len * original.kind().element_bytes());
        Ok(match original.shape() {
            _ if original.kind().is_string() => self.shapes.mutable_string,
            shape if shape == self.shapes.vector => shape,
            shape => {
                // A copy of a row is in no table.
                let shape = self.heap.shape_in(shape, Box::default());
                self.heap.share(shape)
            }
        })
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
