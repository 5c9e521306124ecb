//! Converts between the VM's plain data and the messages of the schema.
//!
//! Every conversion is total: an absent field or an unknown kind reads as its default, and the VM checks
//! what it is given.

/// Like `Into`, which the orphan rule forbids between two other crates' types.
pub(crate) trait Convert<T> {
    fn convert(self) -> T;
}

impl<T: Convert<U>, U> Convert<Vec<U>> for Vec<T> {
    fn convert(self) -> Vec<U> {
        self.into_iter().map(Convert::convert).collect()
    }
}

macro_rules! unchanged {
    ($($plain:ty),*) => {$(
        impl Convert<$plain> for $plain {
            fn convert(self) -> $plain {
                self
            }
        }
    )*};
}

unchanged!(bool, u32, u64, String);

/// Lets a message stand in a field, where the schema makes it optional.
macro_rules! as_field {
    ($plain:ty, $message:ty) => {
        impl Convert<Option<$message>> for $plain {
            fn convert(self) -> Option<$message> {
                Some(self.convert())
            }
        }

        impl Convert<$plain> for Option<$message> {
            fn convert(self) -> $plain {
                self.unwrap_or_default().convert()
            }
        }
    };
}

/// Converts both ways between two structs with the same fields.
macro_rules! same_fields {
    ($plain:ty, $message:ty: $($field:ident)+) => {
        same_fields!($plain => $message: $($field)+);
        same_fields!($message => $plain: $($field)+);
        as_field!($plain, $message);
    };
    ($from:ty => $to:ty: $($field:ident)+) => {
        impl Convert<$to> for $from {
            fn convert(self) -> $to {
                type To = $to;
                To { $($field: self.$field.convert()),+ }
            }
        }
    };
}

/// Converts both ways between two enums with the same variants. The schema's is stored as a number.
macro_rules! same_variants {
    ($name:ident: $($variant:ident)+) => {
        impl Convert<i32> for vm::$name {
            fn convert(self) -> i32 {
                match self {
                    $(Self::$variant => v1::$name::$variant.into(),)+
                }
            }
        }

        impl Convert<vm::$name> for i32 {
            fn convert(self) -> vm::$name {
                match v1::$name::try_from(self).unwrap_or_default() {
                    $(v1::$name::$variant => vm::$name::$variant,)+
                }
            }
        }
    };
}

mod values;
mod work;

pub(crate) use work::{request, run};
