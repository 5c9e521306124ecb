//! Objects and the state of nodes, laid out as text.

use std::time::Duration;

use bytesize::ByteSize;
use dself_client::status::{LockParty, ReleaseStatus, Status, WorkflowCounts};
use dself_client::workflows::Frame;
use dself_client::workflows::STATES;
use dself_client::{CellKind, Description, Labelled, Slot, SlotKind, Uuid};
use jiff::Timestamp;
use unicode_width::UnicodeWidthStr;

/// How many characters of a method or a label are shown.
const WIDEST: usize = 100;

pub fn object(description: &Description) -> String {
    let Description { label, node, slots, elements, cells, .. } = description;
    let mut lines = vec![format!("{} on {node}", one_line(label))];
    lines.extend(description.source.lines().map(one_line));
    lines.extend(slots.iter().filter_map(slot));
    lines.extend(remainder(description.slot_count, slots.len(), "slots"));
    lines.extend(elements.iter().enumerate().map(|(index, it)| format!("{index}: {}", one_line(&it.label))));
    lines.extend(remainder(description.element_count, elements.len(), "elements"));
    for cell in cells.iter().filter(|cell| !matches!(cell.kind, CellKind::Own | CellKind::Parents)) {
        let kind = format!("{:?}", cell.kind).to_lowercase();
        lines.push(one_line(&format!("{kind} cell {} {}", cell.name, label_of(&cell.payload))));
    }
    lines.join("\n    ")
}

/// A slot as it would be declared. A setter goes without saying.
fn slot(slot: &Slot) -> Option<String> {
    let sign = match slot.kind {
        SlotKind::Assignment => return None,
        SlotKind::Method => return Some(one_line(&slot.source)),
        SlotKind::Constant => "=",
        SlotKind::Assignable => "<-",
    };
    let star = if slot.is_parent { "*" } else { "" };
    Some(one_line(&format!("{}{star} {sign} {}", slot.name, label_of(&slot.contents))))
}

pub fn node(status: &Status) -> String {
    let Status { name, address, exports, imports, .. } = status;
    let id = Uuid::from(status.id.unwrap_or_default());
    let state = if status.unreadiness.is_empty() {
        "ready".into()
    } else {
        format!("not ready: {}", status.unreadiness)
    };
    let kept = match status.failover {
        Some(_) => "in PostgreSQL",
        None if status.is_durable => "on disk",
        None => "in memory only",
    };
    let stale = status
        .unreachable_parents
        .iter()
        .map(|node| format!("\n{node} cannot be reached: its heirs use what they last saw"));
    let stale: String = stale.chain(losses(status)).chain(release(status)).collect();
    let megabytes = status.heap_bytes as f64 / 1e6;
    format!(
        "{name} at {address}, up for {}, {state}\nworld {id}, {kept}: {megabytes:.1} MB of heap, {exports} exports, {imports} imports{}{stale}{}",
        age(status.uptime_millis),
        work(status)
            + &workflows(status).map(|line| format!("\n{line}")).unwrap_or_default()
            + &expiry(status),
        failover(status).unwrap_or_default()
    )
}

fn release(status: &Status) -> Option<String> {
    let ReleaseStatus { leader, is_changed, is_leader_lost, waiting_requests } = status.release.as_ref()?;
    let part = if *is_changed { "has made its change" } else { "has not made its change" };
    let outlook = match is_leader_lost {
        true => format!("it is out of reach: bring {leader} back, or decide with `dself settle`"),
        false => format!("{waiting_requests} requests wait"),
    };
    Some(format!("\na release holds this node, which {part}\n{leader} leads it, and {outlook}"))
}

/// A line for each world that has gone back to an earlier state.
fn losses(status: &Status) -> impl Iterator<Item = String> {
    let name = &status.name;
    let own = status.contradicted_by.iter().map(move |peer| {
        format!(
            "\nerror: {peer} has seen a later state of this world: start {name} on its later store, or run \
             `dself accept-loss` on it"
        )
    });
    own.chain(status.peers.iter().filter(|peer| peer.has_gone_back).map(|peer| {
        format!(
            "\nerror: {} has gone back to an earlier state, so nothing that is kept for it is let go",
            peer.name
        )
    }))
}

/// Nothing, or a line of the counts that are not 0.
fn work(status: &Status) -> String {
    let counts = [
        (status.reminders, "reminders pending"),
        (status.failing_reminders, "reminders failing"),
        (status.keys, "keys"),
        (status.rollbacks, "rollbacks"),
        (status.failed_forks, "forks failed"),
        (status.error_records, "error records"),
        (status.changed_library_slots, "library slots changed"),
        (status.stale_parents, "stale parents"),
        (status.forwarders, "forwarders"),
        (status.refusals, "requests refused"),
    ];
    let counts =
        counts.iter().filter(|(count, _)| *count > 0).map(|(count, what)| format!("{what}: {count}"));
    Some(counts.collect::<Vec<_>>().join(", "))
        .filter(|line| !line.is_empty())
        .map(|line| format!("\n{line}"))
        .unwrap_or_default()
}

/// How many workflows are in each state, unless there are none.
pub fn workflows(status: &Status) -> Option<String> {
    let WorkflowCounts { running, stopped, done, failed, cancelled } = status.workflows?;
    let counts = [running, stopped, done, failed, cancelled].into_iter().zip(STATES);
    let counts: Vec<_> =
        counts.filter(|(count, _)| *count > 0).map(|(count, state)| format!("{count} {state}")).collect();
    (!counts.is_empty()).then(|| format!("workflows: {}", counts.join(", ")))
}

/// Nothing, or a line for a node with TLS.
fn expiry(status: &Status) -> String {
    let day = |end: u64| Timestamp::from_second(end.cast_signed()).unwrap_or(Timestamp::MAX).strftime("%F");
    match (status.certificate_end, status.authority_end) {
        (0, _) => String::new(),
        (own, authority) => {
            format!("\ncertificate good until {}, its authority until {}", day(own), day(authority))
        }
    }
}

fn failover(status: &Status) -> Option<String> {
    let failover = status.failover.as_ref()?;
    let rows = failover.standbys.iter().map(|it| [it.address.clone(), it.lag_commits.to_string()]);
    let standbys = table(["STANDBY", "COMMITS BEHIND"], rows)
        .unwrap_or_else(|| format!("{} has no standby", status.name));
    Some(format!(
        "\nactive at {} in epoch {}, at commit {}\n\n{standbys}",
        failover.active, failover.epoch, failover.last_commit
    ))
}

pub fn processes(status: &Status) -> String {
    let rows = status.processes.iter().map(|it| {
        [it.id.to_string(), it.state.clone(), age(it.age_millis), it.chain.clone(), one_line(&it.place)]
    });
    let table = table(["PROCESS", "STATE", "AGE", "TRACE ID", "AT"], rows);
    let lines: Vec<_> = table
        .into_iter()
        .chain(remainder(status.process_count, status.processes.len(), "processes"))
        .collect();
    if lines.is_empty() { format!("no process runs on {}", status.name) } else { lines.join("\n") }
}

fn age(millis: u64) -> String {
    let seconds = millis as f64 / 1000.0;
    let units = [(86_400.0, "days"), (3600.0, "h"), (60.0, "min")];
    let (length, unit) = units.into_iter().find(|(length, _)| seconds >= 2.0 * length).unwrap_or((1.0, "s"));
    format!("{:.1} {unit}", seconds / length)
}

pub fn peers(status: &Status) -> String {
    let mut peers: Vec<_> = status.peers.iter().collect();
    peers.sort_by_key(|peer| (!peer.is_node, &peer.name));
    let rows = peers.into_iter().map(|peer| {
        let address = match (peer.is_node, peer.address.as_str()) {
            (false, _) => "a client",
            (true, "") => "no port",
            (true, address) => address,
        };
        let link = match (peer.is_linked, peer.latency_micros) {
            (false, _) => "down".into(),
            (true, 0) => "up".into(),
            (true, micros) => format!("up, {:.1?}", Duration::from_micros(micros)),
        };
        let kept = match peer.kept_objects {
            0 => "nothing".into(),
            objects => format!("{objects} objects, {}", ByteSize::b(peer.kept_bytes).display().si()),
        };
        [peer.name.clone(), address.into(), link, peer.exports.to_string(), kept]
    });
    table(["PEER", "ADDRESS", "LINK", "HOLDS", "KEEPS ALIVE"], rows)
        .unwrap_or_else(|| format!("{} has no peers", status.name))
}

pub fn locks(status: &Status) -> String {
    let party = |party: &LockParty| format!("{} for {}", party.node, age(party.age_millis));
    let rows = status.locks.iter().map(|lock| {
        let holder = lock.holder.as_ref().map(party).unwrap_or_default();
        let waiters: Vec<_> = lock.waiters.iter().map(party).collect();
        [one_line(&lock.object), lock.token.to_string(), holder, one_line(&waiters.join(", "))]
    });
    let Some(table) = table(["OBJECT", "TOKEN", "HELD BY", "WAITING"], rows) else {
        return format!("no object of {} is locked", status.name);
    };
    let more = remainder(status.lock_count, status.locks.len(), "locks");
    [table].into_iter().chain(more).collect::<Vec<_>>().join("\n")
}

/// Aligned columns under their headings, or none if there are no rows.
pub fn table<const N: usize>(headings: [&str; N], rows: impl Iterator<Item = [String; N]>) -> Option<String> {
    let rows: Vec<_> = [headings.map(String::from)].into_iter().chain(rows).collect();
    let widths: [usize; N] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].width()).max().unwrap_or(0));
    let line = |row: &[String; N]| {
        let padded = |(cell, width): (&String, usize)| cell.clone() + &" ".repeat(width + 2 - cell.width());
        let cells: String = row.iter().zip(widths).map(padded).collect();
        cells.trim_end().to_owned()
    };
    (rows.len() > 1).then(|| rows.iter().map(line).collect::<Vec<_>>().join("\n"))
}

/// The library's frames take one line each.
pub fn frame(frame: &Frame) -> Vec<String> {
    let mut lines = vec![frame.place.clone()];
    if !frame.is_library {
        let source = frame.lines.get(frame.line.saturating_sub(frame.first_line) as usize);
        lines.extend(source.map(|source| format!("    {} | {}", frame.line, one_line(source))));
        lines.push(format!("    self = {}", frame.receiver));
        lines.extend(frame.locals.iter().map(|(name, value)| format!("    {name} = {value}")));
    }
    lines
}

/// In UTC.
pub fn time(millis: u64) -> String {
    jiff::Timestamp::from_millisecond(millis.cast_signed())
        .map_or("?".into(), |time| time.strftime("%F %T").to_string())
}

fn remainder(total: u64, shown: usize, things: &str) -> Option<String> {
    (total > shown as u64).then(|| format!("… and {} more {things}", total - shown as u64))
}

fn label_of(value: &Option<Labelled>) -> &str {
    value.as_ref().map_or("nil", |value| &value.label)
}

/// Text on one line of bounded length.
pub fn one_line(text: &str) -> String {
    let mut line = text.lines().map(str::trim).collect::<Vec<_>>().join(" ");
    if let Some((cut, _)) = line.char_indices().nth(WIDEST) {
        line.replace_range(cut.., "…");
    }
    line
}

#[cfg(test)]
mod tests {
    #[test]
    fn columns_line_up_beside_wide_and_combining_characters() {
        let rows = [["東京", "1"], ["e\u{301}", "2"]].map(|row| row.map(String::from));
        assert_eq!(super::table(["AT", "N"], rows.into_iter()).unwrap(), "AT    N\n東京  1\ne\u{301}     2");
    }
}
