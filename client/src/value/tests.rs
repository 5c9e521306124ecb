use std::collections::{BTreeMap, HashMap};

use serde::{Deserialize, Serialize};

use super::Form;
use crate::{BigInt, Decimal, DecimalError, Error, ErrorKind, Object, Printed, Value};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
enum Shape {
    Dot,
    Circle(f64),
    Line(i8, u64),
    Box { wide: u128, name: Option<char> },
}

#[derive(Serialize, Deserialize)]
struct Nest(Vec<Nest>);

#[test]
fn rust_values_come_back_as_they_went() {
    let shapes = vec![
        Shape::Dot,
        Shape::Circle(0.5),
        Shape::Line(-1, u64::MAX),
        Shape::Box { wide: u128::MAX, name: None },
    ];
    let drawing = BTreeMap::from([((1, "a".to_owned()), shapes)]);
    assert_eq!(Value::encode(&drawing).unwrap().decode::<BTreeMap<_, Vec<Shape>>>().unwrap(), drawing);
}

#[test]
fn a_value_keeps_what_serde_has_no_word_for() {
    let value = Value::List(vec![BigInt::from(7).pow(200).into(), Value::Bytes(vec![1, 2]), Value::Nil]);
    assert_eq!(Value::encode(&value).unwrap().decode::<Value>().unwrap(), value);
}

#[test]
fn a_decimal_keeps_its_places_and_is_never_a_float() {
    let price: Decimal = "-0.10".parse().unwrap();
    let value = Value::encode(&price).unwrap();
    assert_eq!(Value::encode(&value).unwrap(), Value::Decimal(Decimal::new(-10, 2)));
    assert_eq!(value.clone().decode::<Decimal>().unwrap().to_string(), "-0.10");
    assert_eq!(Value::Integer(3).decode(), Ok(Decimal::new(3, 0)));
    assert!(value.decode::<f64>().is_err() && Value::Float(0.1).decode::<Decimal>().is_err());
    assert_eq!(serde_json::to_string(&price).unwrap(), r#""-0.10""#);
    assert_eq!(serde_json::from_str::<Decimal>(r#""-0.10""#).unwrap(), price);
    assert_eq!("1e999999999".parse::<Decimal>(), Err(DecimalError::TooLarge(1_000_000)));
}

#[test]
fn json_is_read_as_values_and_never_as_an_object() {
    let text = r#"{"a":[1,2.5,null,"x",18446744073709551615]}"#;
    assert_eq!(serde_json::to_string(&serde_json::from_str::<Value>(text).unwrap()).unwrap(), text);
    for text in ["null", "1", text] {
        assert!(serde_json::from_str::<Object>(text).is_err());
    }
}

#[test]
fn too_deep_a_value_is_refused() {
    let nest = (0..300).fold(Nest(Vec::new()), |inner, _| Nest(vec![inner]));
    assert_eq!(Value::encode(nest).unwrap_err().kind(), ErrorKind::Invalid);
}

#[test]
fn the_type_chooses_the_form_of_the_reply() {
    assert_eq!(Form::of::<()>(), Form::Nothing);
    assert_eq!(Form::of::<Printed>(), Form::Printed);
    assert_eq!(Form::of::<String>(), Form::Levels(0));
    assert_eq!(Form::of::<Option<Object>>(), Form::Levels(0));
    assert_eq!(Form::of::<HashMap<String, Vec<Object>>>(), Form::Levels(2));
    for form in [Form::of::<Value>(), Form::of::<Vec<u8>>(), Form::of::<Shape>(), Form::of::<Nest>()] {
        assert_eq!(form, Form::Whole);
    }
}

#[test]
fn an_error_keeps_its_code_and_details() {
    let plain = Error::new(ErrorKind::User, "none left");
    assert_eq!((plain.code(), plain.details()), (None, Ok(Value::Nil)));
    let error = plain.clone().with_code("outOfStock").with_details([("tea", 3)]);
    assert_eq!((error.code(), error.details()), (Some("outOfStock"), Ok(vec![("tea".to_owned(), 3)])));

    let error = plain.with_details((0..300).fold(Nest(Vec::new()), |inner, _| Nest(vec![inner])));
    assert!(error.message().starts_with("none left (its details are left out: "), "{error}");
}
