//! Rounding, dividing and printing numbers, against exact arithmetic.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Signed, Zero};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

use crate::host::Host;

/// A literal: a float of so many places, or an integer if it has none.
#[derive(Clone, Debug)]
struct Number {
    digits: BigInt,
    places: u32,
}

impl Number {
    fn exact(&self) -> BigRational {
        BigRational::new(self.digits.clone(), BigInt::from(10).pow(self.places))
    }

    fn source(&self) -> String {
        match self.places {
            0 => format!("({})", self.digits),
            places => format!("({}e-{places})", self.digits),
        }
    }
}

fn integers() -> impl Strategy<Value = Number> {
    let large = (any::<i64>(), 0..450u32, -3..4i64);
    let large = large.prop_map(|(high, zeros, low)| high * BigInt::from(10).pow(zeros) + low);
    prop_oneof![(-50..50).prop_map(BigInt::from), any::<i64>().prop_map(BigInt::from), large]
        .prop_map(|digits| Number { digits, places: 0 })
}

/// Up to 15 digits, which a float keeps.
fn floats() -> impl Strategy<Value = Number> {
    (prop_oneof![-30..30i64, -10_000..10_000i64, -999_999_999_999_999..999_999_999_999_999i64], 1..5u32)
        .prop_map(|(digits, places)| Number { digits: digits.into(), places })
}

fn check<S: Strategy>(inputs: S, property: impl Fn(&mut Host, S::Value)) {
    let host = std::cell::RefCell::new(Host::new());
    let config = Config { cases: 400, failure_persistence: None, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    let outcome = runner.run(&inputs, |input| {
        property(&mut host.borrow_mut(), input);
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn rounding_to_a_step_is_exact() {
    let numbers = || prop_oneof![integers(), floats(), floats()];
    check(
        (numbers(), numbers().prop_filter("no step", |step| !step.digits.is_zero())),
        |host, (number, step)| {
            let quotient = number.exact() / step.exact();
            let nearest = (&quotient + BigRational::new(1.into(), 2.into())).floor();
            let ways = [
                ("/-", "roundDownTo:", quotient.floor()),
                ("/+", "roundUpTo:", quotient.ceil()),
                ("/~", "roundTo:", nearest),
            ];
            for (operator, selector, count) in ways {
                let [divided, rounded] =
                    [operator, selector].map(|it| format!("{} {it} {}", number.source(), step.source()));
                assert_eq!(host.show(&divided), count.to_string(), "{divided}");
                let multiple = Number { digits: count.to_integer() * &step.digits, ..step };
                assert_eq!(host.show(&rounded), host.show(&multiple.source()), "{rounded}");
            }
        },
    );
}

#[test]
fn a_step_may_be_a_simple_fraction_and_a_number_a_large_float() {
    let mut host = Host::new();
    let count = "[| wrong <- 0 | 1 to: 400 Do: [| :parts | -3 to: 3 Do: [| :whole |
        ((whole /+ (1 /= parts)) = (whole * parts)) && [(whole roundDownTo: 1 /= parts) = whole] ifFalse: [wrong: wrong + 1]]].
        wrong] value";
    assert_eq!(host.show(count), "0");
    assert_eq!(host.show("(2 power: 62) asFloat roundDownTo: 1"), (1i64 << 62).to_string());
    assert_eq!(host.show("-0.4 round printStringWithCommas"), "'0.0'");
}

#[test]
fn no_price_loses_a_cent() {
    let count = "[| wrong <- 0 | 10000 do: [| :cents. price | price: cents / 100.0.
        ((price roundDownTo: 0.01) & (price roundUpTo: 0.01) & (price roundTo: 0.01)) asVector
            do: [| :each | each = price ifFalse: [wrong: wrong + 1]]]. wrong] value";
    assert_eq!(Host::new().show(count), "0");
}

#[test]
fn a_quotient_of_integers_is_whole_or_the_nearest_float() {
    check((integers(), integers().prop_filter("zero", |it| !it.digits.is_zero())), |host, (left, right)| {
        let (exact, shown) =
            (left.exact() / right.exact(), host.show(&format!("{} /= {}", left.source(), right.source())));
        if exact.is_integer() {
            return assert_eq!(shown, exact.to_string());
        }
        let float: f64 = shown.parse().unwrap();
        let distance = |float| BigRational::from_float(float).map(|it| (it - &exact).abs());
        match distance(float) {
            Some(own) => assert!(
                [float.next_up(), float.next_down()].into_iter().filter_map(distance).all(|it| own <= it)
            ),
            None => assert!(float.is_infinite() && exact.abs() > BigRational::from_float(f64::MAX).unwrap()),
        }
    });
}

#[test]
fn printing_keeps_every_digit_and_no_sign_of_zero() {
    check((prop_oneof![integers(), floats()], 0..6u32), |host, (number, places)| {
        let show = |selector| format!("{} {selector} {places}", number.source());
        let [plain, grouped] = ["printStringPrecision:", "printStringWithCommasPrecision:"]
            .map(|selector| host.show(&show(selector)).replace('\'', ""));
        assert_eq!(grouped.replace(',', ""), plain);
        assert_eq!(plain.split_once('.').map_or(0, |(_, fraction)| fraction.len()), places as usize);
        let printed = Number { digits: plain.replace('.', "").parse().unwrap(), places };
        assert_eq!(plain.starts_with('-'), printed.digits.is_negative(), "{plain}");
        let held = match number.places {
            0 => number.exact(),
            _ => BigRational::from_float(host.show(&number.source()).parse::<f64>().unwrap()).unwrap(),
        };
        let last_place = Number { digits: 1.into(), places }.exact();
        assert!((printed.exact() - held).abs() * BigInt::from(2) <= last_place, "{plain}");
    });
}

fn decimals() -> impl Strategy<Value = Number> {
    (prop_oneof![integers(), floats(), floats()], 0..3u32, 0..25u32).prop_map(|(number, zeros, places)| {
        Number { digits: number.digits * BigInt::from(10).pow(zeros), places }
    })
}

#[test]
fn decimals_are_exact_and_keep_their_places() {
    let divisors = decimals().prop_filter("no divisor", |it| !it.digits.is_zero());
    check((decimals(), divisors, 0..6u32), |host, (a, b, places)| {
        let operands = format!(
            "value: '{}e-{}' asDecimal With: '{}e-{}' asDecimal",
            a.digits, a.places, b.digits, b.places
        );
        let mut show = |code: &str| host.show(&format!("[| :a. :b | {code}] {operands}"));
        let text = |exact: BigRational, places: u32| {
            let digits = (exact * BigInt::from(10).pow(places)).round().to_integer();
            dself_common::Decimal::new(digits, places).to_string()
        };
        let (x, y, most) = (a.exact(), b.exact(), a.places.max(b.places));
        assert_eq!(show("a + b"), text(&x + &y, most));
        assert_eq!(show("a - b"), text(&x - &y, most));
        assert_eq!(show("a * b"), text(&x * &y, a.places + b.places));
        assert_eq!(show("(a * b) / b"), text(x.clone(), a.places));
        assert_eq!(show(&format!("a divideBy: b Places: {places}")), text(&x / &y, places));
        assert_eq!(show("a < b"), (x < y).to_string());
        assert_eq!(show("(set copy add: a) includes: (a + b) - b"), "true");
    });
}
