//! Why an operation on objects did nothing, and that in words.

use dself_common::DecimalError;

use super::heap::{MAX_STRING_CHARACTERS, NoRoom};
use crate::host::{ErrorKind, Failure};
use crate::objects::{Kind, Objects, Value, shortened};

/// Why a primitive did nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
// As wide as a value, so that a result of either is returned in registers.
#[repr(u64)]
pub enum Refusal {
    BadType,
    BadIndex,
    DivisionByZero,
    Overflow,
    Inexact,
    SlotName,
    Immutable,
    Undefined,
    Finished,
    OutOfMemory,
    IntegerTooLarge,
    DecimalTooLarge,
    StringTooLong,
    PatternTooLarge,
    PatternTooSlow,
}

impl Refusal {
    /// What a fail block is told. A limit is an error of its own kind instead.
    pub fn reason(self) -> Option<&'static str> {
        Some(match self {
            Self::BadType => "badTypeError",
            Self::BadIndex => "badIndexError",
            Self::DivisionByZero => "divisionByZeroError",
            Self::Overflow => "overflowError",
            Self::Inexact => "inexactError",
            Self::SlotName => "slotNameError",
            Self::Immutable => "immutableError",
            Self::Undefined => "primitiveNotDefinedError",
            Self::Finished => "endOfInputError",
            Self::OutOfMemory
            | Self::IntegerTooLarge
            | Self::DecimalTooLarge
            | Self::StringTooLong
            | Self::PatternTooLarge
            | Self::PatternTooSlow => {
                return None;
            }
        })
    }
}

impl From<NoRoom> for Refusal {
    fn from(cause: NoRoom) -> Self {
        match cause {
            NoRoom::Full => Self::OutOfMemory,
            NoRoom::StringTooLong => Self::StringTooLong,
        }
    }
}

impl Objects {
    pub fn refusal_failure(&self, refusal: Refusal, name: &str, operands: &[Value]) -> Box<Failure> {
        let labels: Vec<String> = operands.iter().map(|&operand| self.label(operand)).collect();
        let (receiver, arguments) =
            labels.split_first().map_or(("", String::new()), |(first, rest)| (first, rest.join(", ")));
        let size = operands
            .first()
            .and_then(|receiver| receiver.object())
            .filter(|object| object.kind() != Kind::Plain);
        let name = shortened(name);
        let cause = match refusal {
            Refusal::OutOfMemory => {
                let message =
                    format!("{name} would take the heap past its limit of {} bytes", self.limits.heap_bytes);
                return Failure::new(ErrorKind::OutOfMemory, message).into();
            }
            Refusal::IntegerTooLarge => {
                let message =
                    format!("{name} would pass the limit of {} bits in an integer", self.limits.integer_bits);
                return Failure::new(ErrorKind::Limit, message).into();
            }
            Refusal::DecimalTooLarge => {
                let message = DecimalError::TooLarge(self.most_digits()).to_string();
                return Failure::new(ErrorKind::Limit, message).into();
            }
            Refusal::StringTooLong => {
                let message =
                    format!("{name} would pass the limit of {MAX_STRING_CHARACTERS} characters in a string");
                return Failure::new(ErrorKind::Limit, message).into();
            }
            Refusal::PatternTooLarge => {
                let message = format!("the pattern {receiver} is too large: shorten it, or lower its counts");
                return Failure::new(ErrorKind::Limit, message).into();
            }
            Refusal::PatternTooSlow => {
                let message = format!("the pattern {receiver} would take too long on this text");
                return Failure::new(ErrorKind::Limit, message).into();
            }
            Refusal::BadType if arguments.is_empty() => format!("it does not apply to {receiver}"),
            Refusal::BadType => format!("it does not apply to {receiver} with {arguments}"),
            Refusal::BadIndex => match size {
                Some(object) if name.starts_with("_At:") || name.starts_with("_ByteAt:") => {
                    format!("index {} is outside {receiver}, whose size is {}", labels[1], object.len())
                }
                _ => format!("{arguments} is out of range for {receiver}"),
            },
            Refusal::DivisionByZero => format!("{receiver} cannot be divided by zero"),
            Refusal::Overflow => format!("the result for {receiver} does not fit"),
            Refusal::Inexact => format!("no decimal is exactly {receiver} divided by {arguments}"),
            Refusal::SlotName => format!(
                "{receiver} has, or can have, no such slot as {}",
                labels.get(1).map_or("", |name| name)
            ),
            Refusal::Immutable => format!("{receiver} cannot be changed"),
            Refusal::Finished => "there is no more source".into(),
            Refusal::Undefined => "there is no such primitive".into(),
        };
        let message = format!("{name} failed with {}: {cause}", refusal.reason().unwrap_or_default());
        Failure::new(ErrorKind::PrimitiveFailed, message).into()
    }
}
