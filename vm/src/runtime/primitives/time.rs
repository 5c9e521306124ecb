//! The calendar, on `jiff`. See `world/time.self`.
//!
//! Where a program's input can be wrong, a primitive answers a vector, or else a string that says why not.

use jiff::civil::{Date, DateTime, Time};
use jiff::fmt::strtime;
use jiff::fmt::temporal::{DateTimeParser, Pieces, PiecesOffset};
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use jiff::{Span, Timestamp, ZonedDateTime};

use super::{Primitive, Pure, Refusal, integer, pure, string, vector};
use crate::objects::{Objects, Value, shortened};

pub const ALL: &[Primitive] = &[
    pure("_CalendarIn:", |objects, v| {
        let (year, local, _) = calendar(v[0], &string(objects, v[1])?)?;
        let weekday = local.weekday().to_monday_one_offset();
        let rest = [local.month(), local.day(), local.hour(), local.minute(), local.second(), weekday];
        let parts: Vec<Value> = [year].into_iter().chain(rest.map(i64::from)).map(Value::small).collect();
        Ok(objects.new_vector(&parts))
    }),
    pure("_IsoTime:In:", iso_time),
    pure("_ParseTimeIn:", |objects, v| {
        let parsed = parse(&string(objects, v[0])?, &string(objects, v[1])?);
        Ok(answer(objects, parsed))
    }),
    pure("_TimeIn:", |objects, v| {
        let parts = vector(v[0])?.values().iter().map(|&part| integer(part)).collect::<Pure<Vec<_>>>()?;
        let zone = string(objects, v[1])?;
        let parts = parts.try_into().map_err(|_| Refusal::BadType)?;
        Ok(answer(objects, from_parts(parts, &zone).map(|moment| (moment, zone))))
    }),
    pure("_AddMonths:Days:In:", |objects, v| {
        let (zone, months, days) = (string(objects, v[3])?, integer(v[1])?, integer(v[2])?);
        let moved = zoned(milliseconds(v[0])?, 0, &zone).and_then(|start| {
            let span = Span::new().try_months(months).and_then(|span| span.try_days(days));
            span.and_then(|span| start.checked_add(span)).map_err(|_| OUT_OF_RANGE.into())
        });
        Ok(answer(objects, moved.map(|moved| (moved.timestamp(), zone))))
    }),
    pure("_FormatTime:Microseconds:In:", |objects, v| {
        let (pattern, zone) = (string(objects, v[1])?, string(objects, v[3])?);
        Ok(match zoned(milliseconds(v[0])?, integer(v[2])?, &zone).and_then(|time| format(&time, &pattern)) {
            Ok(text) => {
                let text = objects.checked_string(&text)?;
                objects.new_vector(&[text])
            }
            Err(why) => objects.new_string(&why),
        })
    }),
];

const OUT_OF_RANGE: &str = "the calendar reaches only from the year -9999 to 9999";
/// The calendar repeats every 400 years, weekdays included.
const MILLISECONDS_IN_ERA: i64 = 146_097 * 86_400_000;
const MAX_TEXT_BYTES: usize = 1000;

type Checked<T> = Result<T, String>;

/// The milliseconds and microseconds of a moment, and the name of its zone.
fn answer(objects: &mut Objects, result: Checked<(Timestamp, String)>) -> Value {
    objects.spend(4096);
    match result {
        Ok((moment, zone)) => {
            let microseconds = moment.as_nanosecond().div_euclid(1000) as i64;
            let [whole, rest] =
                [microseconds.div_euclid(1000), microseconds.rem_euclid(1000)].map(Value::small);
            let zone = objects.new_string(&zone);
            objects.new_vector(&[whole, rest, zone])
        }
        Err(why) => objects.new_string(&why),
    }
}

fn milliseconds(value: Value) -> Pure<i64> {
    let big = || i64::try_from(value.big_integer()?).ok();
    value
        .number()
        .filter(|number| number.abs() < 1e18)
        .map(|number| number.floor() as i64)
        .or_else(big)
        .ok_or(Refusal::BadType)
}

fn zone_named(name: &str) -> Checked<TimeZone> {
    if name == "UTC" {
        return Ok(TimeZone::UTC);
    }
    let zone = DateTimeParser::new().parse_time_zone(name).ok().filter(|zone| !zone.is_unknown());
    zone.ok_or_else(|| {
        format!("there is no time zone '{}': write one like 'Europe/Paris' or '+02:00'", shortened(name))
    })
}

fn zoned(milliseconds: i64, microseconds: i64, zone: &str) -> Checked<ZonedDateTime> {
    let moment = Timestamp::from_microsecond(milliseconds.saturating_mul(1000).saturating_add(microseconds));
    Ok(moment.map_err(|_| OUT_OF_RANGE)?.to_zoned_datetime(zone_named(zone)?))
}

/// The year, which may be past `jiff`'s, the rest of the local time, and its offset.
fn calendar(value: Value, zone: &str) -> Pure<(i64, DateTime, Offset)> {
    let milliseconds = milliseconds(value)?;
    let eras = if Timestamp::from_millisecond(milliseconds).is_ok() {
        0
    } else {
        milliseconds / MILLISECONDS_IN_ERA
    };
    let time = zoned(milliseconds - eras * MILLISECONDS_IN_ERA, 0, zone).map_err(|_| Refusal::BadType)?;
    Ok((i64::from(time.year()) + eras * 400, time.datetime(), time.offset()))
}

fn iso_time(objects: &mut Objects, operands: &[Value]) -> Pure {
    let zone = string(objects, operands[2])?;
    let ((year, local, offset), microseconds) = (calendar(operands[0], &zone)?, integer(operands[1])?);
    let mut text = String::with_capacity(32);
    let mut put = |before: &str, number: i64, width: usize| {
        let mut buffer = itoa::Buffer::new();
        let digits = buffer.format(number.abs());
        text.extend([before, &"0000"[..width.saturating_sub(digits.len())], digits]);
    };
    if year < 0 {
        put("-", year, 3)
    } else {
        put("", year, 4)
    }
    let parts = [local.month(), local.day(), local.hour(), local.minute(), local.second()];
    ["-", "-", "T", ":", ":"].into_iter().zip(parts).for_each(|(before, part)| put(before, part.into(), 2));
    put(".", local.millisecond().into(), 3);
    if microseconds != 0 {
        put("", microseconds, 3);
    }
    let seconds = i64::from(offset.seconds());
    if zone == "UTC" {
        text.push('Z');
    } else {
        put(if seconds < 0 { "-" } else { "+" }, seconds / 3600, 2);
        put(":", seconds / 60 % 60, 2);
        if seconds % 60 != 0 {
            put(":", seconds % 60, 2);
        }
    }
    Ok(objects.new_mutable_string(&text))
}

fn format(time: &ZonedDateTime, pattern: &str) -> Checked<String> {
    if pattern.len() > MAX_TEXT_BYTES {
        return Err(format!("a time's pattern may have at most {MAX_TEXT_BYTES} characters"));
    }
    strtime::format(pattern, time)
        .map_err(|why| format!("'{}' is not a pattern for a time: {why}", shortened(pattern)))
}

fn date(year: i64, month: i64, day: i64) -> Checked<Date> {
    let year = i16::try_from(year).ok().filter(|year| year.unsigned_abs() <= 9999).ok_or(OUT_OF_RANGE)?;
    let date = || Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok();
    date().ok_or_else(|| format!("the date {year:04}-{month:02}-{day:02} does not exist"))
}

fn from_parts([year, month, day, hour, minute, second]: [i64; 6], zone: &str) -> Checked<Timestamp> {
    let time = || Time::new(hour.try_into().ok()?, minute.try_into().ok()?, second.try_into().ok()?, 0).ok();
    let time =
        time().ok_or_else(|| format!("the time of day {hour:02}:{minute:02}:{second:02} does not exist"))?;
    on_clocks_of(zone, date(year, month, day)?.to_datetime(time))
}

/// The one moment at which a zone's clocks show a time.
fn on_clocks_of(zone: &str, local: DateTime) -> Checked<Timestamp> {
    match zone_named(zone)?.to_ambiguous_timestamp(local).offset() {
        AmbiguousOffset::Unambiguous { offset } => {
            offset.to_timestamp(local).map_err(|_| OUT_OF_RANGE.into())
        }
        AmbiguousOffset::Gap { .. } => Err(format!("{local} does not exist in {zone}, whose clocks skip it")),
        AmbiguousOffset::Fold { before, after } => Err(format!(
            "{local} is ambiguous in {zone}, whose clocks show it twice: add the offset {before} or {after}"
        )),
    }
}

fn parse(text: &str, default_zone: &str) -> Checked<(Timestamp, String)> {
    let pieces = Pieces::parse(text).map_err(|_| why_unreadable(text))?;
    let annotation = text.split_once('[').and_then(|(_, rest)| rest.split(']').next());
    let zone = annotation
        .filter(|_| pieces.time_zone_annotation().is_some())
        .map(|name| name.trim_start_matches('!'));
    let (rules, name) = (zone_named(zone.unwrap_or(default_zone))?, zone.unwrap_or(default_zone));
    let local = pieces.date().to_datetime(pieces.time().unwrap_or(Time::midnight()));
    let Some(offset) = pieces.to_numeric_offset() else {
        return Ok((on_clocks_of(name, local)?, name.into()));
    };
    let moment = offset.to_timestamp(local).map_err(|_| OUT_OF_RANGE)?;
    if zone.is_some() && pieces.offset() != Some(PiecesOffset::Zulu) && rules.to_offset(moment) != offset {
        return Err(format!("'{}' is ambiguous: the offset of {name} is not {offset} then", shortened(text)));
    }
    Ok((moment, name.into()))
}

fn why_unreadable(text: &str) -> String {
    let fields: Vec<&str> = text.split(['-', '/', '.', 'T', ' ']).take(3).collect();
    let numbers: Vec<i64> = fields.iter().map_while(|field| field.parse().ok()).collect();
    let advice = "write it in ISO 8601, like 2024-03-31 or 2024-03-31T14:30:00+02:00";
    match numbers[..] {
        [year, month, day]
            if fields[0].len() == 4
                && let Err(why) = date(year, month, day) =>
        {
            why
        }
        [..=31, ..=31, _] => format!("'{}' is ambiguous about its day and month: {advice}", shortened(text)),
        _ => format!("'{}' is not a time: {advice}", shortened(text)),
    }
}
