//! Cron texts, on `croner`. A *schedule* is the name of a zone, a space, and such a text.

use croner::Cron;
use jiff::Timestamp;
use jiff::tz::{AmbiguousOffset, TimeZone};

use super::time::zone_named;
use super::{Primitive, integer, pure, string};
use crate::objects::shortened;

pub const ALL: &[Primitive] = &[
    // Answers milliseconds since 1970, or a string that says why there is no such moment.
    pure("_NextOnSchedule:", |objects, v| {
        let (after, schedule) = (integer(v[0])?, string(objects, v[1])?);
        objects.spend(1 << 16);
        Ok(match next(after, &schedule) {
            Ok(moment) => objects.new_integer(moment.as_millisecond()),
            Err(why) => objects.new_string(&why),
        })
    }),
];

const FIELDS: [(&str, &str); 5] = [
    ("minute", "0 to 59"),
    ("hour", "0 to 23"),
    ("day of the month", "1 to 31"),
    ("month", "1 to 12, or JAN to DEC"),
    ("day of the week", "0 to 7, or SUN to SAT"),
];
const MAX_TEXT_BYTES: usize = 1000;

fn next(after: i64, schedule: &str) -> Result<Timestamp, String> {
    let (zone, text) = schedule.split_once(' ').unwrap_or_default();
    let (zone, cron) = (zone_named(zone)?, parse(text)?);
    let found = Timestamp::from_millisecond(after).ok().and_then(|after| first_after(after, &cron, &zone));
    found
        .ok_or_else(|| format!("the cron text '{}' never comes: check its day of the month", shortened(text)))
}

fn parse(text: &str) -> Result<Cron, String> {
    let (fields, shown): (Vec<_>, _) = (text.split_whitespace().collect(), shortened(text));
    if text.len() > MAX_TEXT_BYTES {
        return Err(format!("a cron text may have at most {MAX_TEXT_BYTES} characters"));
    }
    if let [name] = fields[..]
        && let Ok(cron) = name.parse()
    {
        return Ok(cron);
    }
    // A sixth field means seconds to some programs and years to others.
    if fields.len() != FIELDS.len() {
        let (count, names) = (fields.len(), FIELDS.map(|(name, _)| name).join(", "));
        return Err(format!("a cron text has five fields ({names}), but '{shown}' has {count}"));
    }
    // The crate does not say where a text is wrong, so each field is tried alone.
    for (index, (name, range)) in FIELDS.into_iter().enumerate() {
        let mut alone = ["*"; FIELDS.len()];
        alone[index] = fields[index];
        if alone.join(" ").parse::<Cron>().is_err() {
            let field = shortened(fields[index]);
            return Err(format!("'{field}' is wrong as the {name} in the cron text '{shown}': use {range}"));
        }
    }
    text.parse().map_err(|why| format!("'{shown}' is not a cron text: {why}"))
}

/// A time that the clocks skip comes as they skip it, and one that they show twice only the first time.
fn first_after(after: Timestamp, cron: &Cron, zone: &TimeZone) -> Option<Timestamp> {
    let mut local = zone.to_datetime(after).with().subsec_nanosecond(0).build().ok()?;
    loop {
        local = cron.find_next_occurrence(&local, false).ok()?;
        let moment = match zone.to_ambiguous_timestamp(local).offset() {
            AmbiguousOffset::Unambiguous { offset } | AmbiguousOffset::Fold { before: offset, .. } => {
                offset.to_timestamp(local).ok()?
            }
            AmbiguousOffset::Gap { after, .. } => {
                zone.following(after.to_timestamp(local).ok()?).next()?.timestamp()
            }
        };
        if moment > after {
            return Some(moment);
        }
    }
}
