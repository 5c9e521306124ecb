//! The calendar, on `jiff`. See `world/time.self`.
//!
//! Where a program's input can be wrong, a primitive answers a vector, or else a string that says why not.

use jiff::civil::{Date, DateTime, Time};
use jiff::fmt::strtime::BrokenDownTime;
use jiff::fmt::temporal::{DateTimeParser, Pieces, PiecesOffset};
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use jiff::{SignedDuration, Span, Timestamp, ZonedDateTime};

use super::{Primitive, Pure, Refusal, integer, pure, string, vector};
use crate::objects::{Objects, Value, shortened};

pub const ALL: &[Primitive] = &[
    pure("_CalendarIn:", |objects, v| {
        let (year, local) =
            calendar(moment(v[0], Value::ZERO)?, &string(objects, v[1])?).map_err(|_| Refusal::BadType)?;
        let weekday = local.weekday().to_monday_one_offset();
        let rest = [local.month(), local.day(), local.hour(), local.minute(), local.second(), weekday];
        let parts: Vec<Value> = [year].into_iter().chain(rest.map(i64::from)).map(Value::small).collect();
        Ok(objects.new_vector(&parts))
    }),
    pure("_IsoTime:In:", |objects, v| {
        let text = iso_time(moment(v[0], v[1])?, &string(objects, v[2])?).map_err(|_| Refusal::BadType)?;
        Ok(objects.new_mutable_string(&text))
    }),
    pure("_ParseTimeIn:", |objects, v| {
        let parsed = parse(&string(objects, v[0])?, &string(objects, v[1])?);
        Ok(answer(objects, parsed))
    }),
    pure("_TimeIn:", |objects, v| {
        let parts = vector(v[0])?.values().iter().map(|&part| integer(part)).collect::<Pure<Vec<_>>>()?;
        let zone = string(objects, v[1])?;
        let found = match parts[..] {
            [year, month, day] => date(year, month, day).and_then(|date| start_of_day(&zone, date)),
            [year, month, day, hour, minute, second] => time_of_day(hour, minute, second)
                .and_then(|time| on_clocks_of(&zone, date(year, month, day)?.to_datetime(time))),
            _ => return Err(Refusal::BadType),
        };
        Ok(answer(objects, found.map(|moment| (moment, zone))))
    }),
    pure("_AddMonths:Days:In:", |objects, v| {
        let zone = string(objects, v[3])?;
        let moved = add(moment(v[0], Value::ZERO)?, integer(v[1])?, integer(v[2])?, &zone);
        Ok(answer(objects, moved.map(|moved| (moved, zone))))
    }),
    pure("_FormatTime:Microseconds:In:", |objects, v| {
        Ok(match format(moment(v[0], v[2])?, &string(objects, v[1])?, &string(objects, v[3])?) {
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
const ERA: SignedDuration = SignedDuration::from_hours(146_097 * 24);
const MAX_TEXT_BYTES: usize = 1000;

type Checked<T> = Result<T, String>;

/// The time since 1970. A [`Timestamp`] will not do, since it ends a day before the calendar does.
type Moment = SignedDuration;

/// The milliseconds and microseconds of a moment, and the name of its zone.
fn answer(objects: &mut Objects, result: Checked<(Moment, String)>) -> Value {
    objects.spend(4096);
    match result {
        Ok((moment, zone)) => {
            let microseconds = moment.as_nanos().div_euclid(1000) as i64;
            let [whole, rest] =
                [microseconds.div_euclid(1000), microseconds.rem_euclid(1000)].map(Value::small);
            let zone = objects.new_string(&zone);
            objects.new_vector(&[whole, rest, zone])
        }
        Err(why) => objects.new_string(&why),
    }
}

fn moment(milliseconds: Value, microseconds: Value) -> Pure<Moment> {
    let small =
        milliseconds.number().filter(|number| number.abs() < 1e18).map(|number| number.floor() as i64);
    let whole = small.or_else(|| i64::try_from(milliseconds.big_integer()?).ok()).ok_or(Refusal::BadType)?;
    Ok(Moment::from_millis(whole) + Moment::from_micros(integer(microseconds)?))
}

pub(super) fn zone_named(name: &str) -> Checked<TimeZone> {
    if name == "UTC" {
        return Ok(TimeZone::UTC);
    }
    let zone = DateTimeParser::new().parse_time_zone(name).ok().filter(|zone| !zone.is_unknown());
    zone.ok_or_else(|| {
        format!("there is no time zone '{}': write one like 'Europe/Paris' or '+02:00'", shortened(name))
    })
}

/// The year of a moment, and the same time in a year that is like it and that `jiff` reaches.
fn calendar(moment: Moment, zone: &str) -> Checked<(i64, ZonedDateTime)> {
    // The rules of the far future are those of the last era, and not those of history.
    let eras = match Timestamp::from_duration(moment) {
        Ok(_) => 0,
        Err(_) => moment.as_secs() / ERA.as_secs() - 10 * i64::from(moment.signum()),
    };
    let like = Timestamp::from_duration(moment - ERA * eras as i32).map_err(|_| OUT_OF_RANGE)?;
    let like = like.to_zoned_datetime(zone_named(zone)?);
    Ok((i64::from(like.year()) + eras * 400, like))
}

fn in_year(year: i64, like: &ZonedDateTime) -> Checked<DateTime> {
    Ok(date(year, like.month().into(), like.day().into())?.to_datetime(like.time()))
}

fn at_offset(local: DateTime, offset: Offset) -> Moment {
    local.duration_since(DateTime::constant(1970, 1, 1, 0, 0, 0, 0))
        - Moment::from_secs(offset.seconds().into())
}

fn iso_time(moment: Moment, zone: &str) -> Checked<String> {
    let (year, like) = calendar(moment, zone)?;
    let pattern = match (like.microsecond(), zone) {
        (0, "UTC") => "-%m-%dT%T%.3fZ",
        (_, "UTC") => "-%m-%dT%T%.6fZ",
        (0, _) => "-%m-%dT%T%.3f%:z",
        _ => "-%m-%dT%T%.6f%:z",
    };
    Ok(format!("{year:04}{}", like.strftime(pattern)))
}

fn format(moment: Moment, pattern: &str, zone: &str) -> Checked<String> {
    if pattern.len() > MAX_TEXT_BYTES {
        return Err(format!("a time's pattern may have at most {MAX_TEXT_BYTES} characters"));
    }
    let (year, like) = calendar(moment, zone)?;
    let mut fields = BrokenDownTime::from(&like);
    fields.set_year(Some(in_year(year, &like)?.year())).map_err(|_| OUT_OF_RANGE)?;
    // `jiff` would count the seconds to the year that stands in.
    let seconds = moment.as_nanos().div_euclid(1_000_000_000).to_string();
    let pieces: Vec<String> = pattern.split("%%").map(|piece| piece.replace("%s", &seconds)).collect();
    fields
        .to_string(pieces.join("%%"))
        .map_err(|why| format!("'{}' is not a pattern for a time: {why}", shortened(pattern)))
}

/// The same time of day on another date, or the first after it that the clocks show.
fn add(moment: Moment, months: i64, days: i64, zone: &str) -> Checked<Moment> {
    let (year, like) = calendar(moment, zone)?;
    if (months, days) == (0, 0) {
        return Ok(moment);
    }
    let (start, span) =
        (in_year(year, &like)?, Span::new().try_months(months).and_then(|it| it.try_days(days)));
    let end = span.and_then(|span| start.checked_add(span)).map_err(|_| OUT_OF_RANGE)?;
    let (AmbiguousOffset::Unambiguous { offset }
    | AmbiguousOffset::Gap { before: offset, .. }
    | AmbiguousOffset::Fold { before: offset, .. }) = like.time_zone().to_ambiguous_timestamp(end).offset();
    Ok(at_offset(end, offset))
}

fn date(year: i64, month: i64, day: i64) -> Checked<Date> {
    let year = i16::try_from(year).ok().filter(|year| year.unsigned_abs() <= 9999).ok_or(OUT_OF_RANGE)?;
    let date = || Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok();
    date().ok_or_else(|| format!("the date {year:04}-{month:02}-{day:02} does not exist"))
}

fn time_of_day(hour: i64, minute: i64, second: i64) -> Checked<Time> {
    let time = || Time::new(hour.try_into().ok()?, minute.try_into().ok()?, second.try_into().ok()?, 0).ok();
    time().ok_or_else(|| format!("the time of day {hour:02}:{minute:02}:{second:02} does not exist"))
}

/// The first moment of a day, whose midnight a zone's clocks may skip or show twice.
fn start_of_day(zone: &str, date: Date) -> Checked<Moment> {
    let (rules, midnight) = (zone_named(zone)?, date.to_datetime(Time::midnight()));
    match rules.to_ambiguous_timestamp(midnight).offset() {
        AmbiguousOffset::Unambiguous { offset } | AmbiguousOffset::Fold { before: offset, .. } => {
            Ok(at_offset(midnight, offset))
        }
        AmbiguousOffset::Gap { after, .. } => {
            let change = after.to_timestamp(midnight).ok().and_then(|before| rules.following(before).next());
            let start =
                change.map(|change| change.timestamp()).filter(|&at| after.to_datetime(at).date() == date);
            start.map(Timestamp::as_duration).ok_or_else(|| skipped(date, zone))
        }
    }
}

fn skipped(time: impl std::fmt::Display, zone: &str) -> String {
    format!("{time} does not exist in {zone}, whose clocks skip it")
}

/// The one moment at which a zone's clocks show a time.
fn on_clocks_of(zone: &str, local: DateTime) -> Checked<Moment> {
    match zone_named(zone)?.to_ambiguous_timestamp(local).offset() {
        AmbiguousOffset::Unambiguous { offset } => Ok(at_offset(local, offset)),
        AmbiguousOffset::Gap { .. } => Err(skipped(local, zone)),
        AmbiguousOffset::Fold { before, after } => Err(format!(
            "{local} is ambiguous in {zone}, whose clocks show it twice: add the offset {before} or {after}"
        )),
    }
}

fn parse(text: &str, default_zone: &str) -> Checked<(Moment, String)> {
    let pieces = Pieces::parse(text).map_err(|_| why_unreadable(text))?;
    let annotation = text.split_once('[').and_then(|(_, rest)| rest.split(']').next());
    let zone = annotation
        .filter(|_| pieces.time_zone_annotation().is_some())
        .map(|name| name.trim_start_matches('!'));
    let name = zone.unwrap_or(default_zone);
    let Some(local) = pieces.time().map(|time| pieces.date().to_datetime(time)) else {
        return Ok((start_of_day(name, pieces.date())?, name.into()));
    };
    let Some(offset) = pieces.to_numeric_offset() else {
        return Ok((on_clocks_of(name, local)?, name.into()));
    };
    let moment = at_offset(local, offset);
    let zones_offset = calendar(moment, name)?.1.offset();
    if zone.is_some() && pieces.offset() != Some(PiecesOffset::Zulu) && zones_offset != offset {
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
