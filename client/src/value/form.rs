//! Finds out from a Rust type which form of reply to ask for.
//!
//! The type is told to read itself from a probe, which fails at once with what the type asked it for.

use serde::de::{self, DeserializeOwned, DeserializeSeed, Deserializer, IntoDeserializer, Visitor};

use super::handover;

/// A type that is a collection of itself has no bottom.
const MOST_PROBED: u32 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{self:?}")]
pub(crate) enum Form {
    Nothing,
    Printed,
    /// This many levels are copied, and below them are primitives and references.
    Levels(u32),
    Whole,
}

impl Form {
    pub fn of<T: DeserializeOwned>() -> Self {
        T::deserialize(Probe { levels: 0, steps: 0 }).err().unwrap_or(Self::Whole)
    }

    pub fn limited_to(self, levels: Option<u32>) -> Self {
        match (self, levels) {
            (Self::Levels(_) | Self::Whole, Some(levels)) => Self::Levels(levels),
            _ => self,
        }
    }
}

impl de::Error for Form {
    fn custom<T>(_: T) -> Self {
        Self::Whole
    }
}

#[derive(Clone, Copy)]
struct Probe {
    /// How many collections it is inside.
    levels: u32,
    steps: u32,
}

impl Probe {
    fn inside(self, levels: u32) -> Result<Self, Form> {
        let inner = Self { levels: self.levels + levels, steps: self.steps + 1 };
        if inner.steps > MOST_PROBED { Err(Form::Whole) } else { Ok(inner) }
    }

    fn at_the_top(self, form: Form) -> Form {
        if self.levels == 0 { form } else { Form::Whole }
    }
}

macro_rules! primitives {
    ($($method:ident)*) => {$(
        fn $method<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Form> {
            Err(self.at_the_top(Form::Levels(0)))
        }
    )*};
}

impl<'de> Deserializer<'de> for Probe {
    type Error = Form;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Form> {
        Err(Form::Whole)
    }

    primitives! {
        deserialize_bool deserialize_char deserialize_str deserialize_string deserialize_f32 deserialize_f64
        deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64 deserialize_i128
        deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 deserialize_u128
    }

    fn deserialize_unit<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Form> {
        Err(if self.steps == 0 { Form::Nothing } else { Form::Whole })
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Form> {
        self.deserialize_unit(visitor)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Form> {
        visitor.visit_some(self.inside(0)?)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, name: &str, visitor: V) -> Result<V::Value, Form> {
        match name {
            handover::OBJECT => Err(Form::Levels(self.levels)),
            handover::PRINTED => Err(self.at_the_top(Form::Printed)),
            _ => visitor.visit_newtype_struct(self.inside(0)?),
        }
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Form> {
        visitor.visit_seq(self.inside(1)?)
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Form> {
        visitor.visit_map(self.inside(1)?)
    }

    serde::forward_to_deserialize_any! { bytes byte_buf unit_struct tuple tuple_struct struct enum identifier }
}

impl<'de> de::SeqAccess<'de> for Probe {
    type Error = Form;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Form> {
        seed.deserialize(*self).and(Err(Form::Whole))
    }
}

impl<'de> de::MapAccess<'de> for Probe {
    type Error = Form;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Form> {
        seed.deserialize("".into_deserializer()).map(Some)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Form> {
        seed.deserialize(*self).and(Err(Form::Whole))
    }
}
