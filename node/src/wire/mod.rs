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

/// Each line converts the first type into the second.
macro_rules! conversions {
    ($($from:ty => $to:ty: |$it:pat_param| $converted:expr;)*) => {$(
        impl Convert<$to> for $from {
            fn convert(self) -> $to {
                let $it = self;
                $converted
            }
        }
    )*};
}

conversions! {
    bool => bool: |same| same;
    u32 => u32: |same| same;
    u64 => u64: |same| same;
    i64 => i64: |same| same;
    f64 => f64: |same| same;
    String => String: |same| same;
}

/// Lets a message stand in a field, where the schema makes it optional.
macro_rules! as_field {
    ($plain:ty, $message:ty) => {
        conversions! {
            $plain => Option<$message>: |plain| Some(plain.convert());
            Option<$message> => $plain: |field| field.unwrap_or_default().convert();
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
        conversions!($from => $to: |from| { type To = $to; To { $($field: from.$field.convert()),+ } };);
    };
}

/// Converts both ways between two enums with the same variants. The schema's is stored as a number.
macro_rules! same_variants {
    ($name:ident: $($variant:ident)+) => {
        conversions! {
            vm::$name => i32: |plain| match plain { $(vm::$name::$variant => v1::$name::$variant.into(),)+ };
            i32 => vm::$name: |number| match v1::$name::try_from(number).unwrap_or_default() {
                $(v1::$name::$variant => vm::$name::$variant,)+
            };
        }
    };
}

/// Converts both ways between an enum and a message whose `kind` is a `oneof`. The variants that are listed have
/// the same name in both, and the arms are for the rest.
macro_rules! same_kinds {
    ($name:ident, $oneof:ident: $($variant:ident)+; write { $($write:tt)* } read { $($read:tt)* }) => {
        conversions! {
            $name => v1::$name: |plain| v1::$name { kind: match plain {
                $($name::$variant(contents) => Some($oneof::Kind::$variant(contents.convert())),)+
                $($write)*
            } };
            v1::$name => $name: |message| match message.kind {
                $(Some($oneof::Kind::$variant(contents)) => $name::$variant(contents.convert()),)+
                $($read)*
            };
        }
    };
}

mod values;
mod work;

pub(crate) use work::{request, run};
