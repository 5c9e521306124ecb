//! The selectors that a world's pending work will send.

use foldhash::{HashMap, HashSet};

use super::mentions::selectors_of;
use crate::code::{Author, block};
use crate::contract::Field;
use crate::objects::{Kind, Object, Objects, Value};
use crate::runtime::Runtime;

/// A longer string is not taken for a selector.
const LONGEST_SELECTOR: usize = 200;

pub const STILL_SENT: &str = "pending work still sends it; an apply after that removes it";

/// The blocks and the code that are yet to run, and the values that they run with.
fn pending(runtime: &Runtime, ending: &[Value]) -> Vec<Value> {
    let objects = &runtime.objects;
    let heap = objects.state(Field::PendingReminders).and_then(|heap| heap.of_kind(Kind::Vector));
    let reminders = heap.iter().flat_map(Object::values).filter(|reminder| !ending.contains(reminder));
    let bodies = reminders.filter_map(|reminder| objects.field(reminder.object()?, Field::ReminderBody));
    bodies.chain(runtime.values_of_workflows()).collect()
}

/// The selectors in all that, apart from the declarations that are `ending`, and in the pending work of the nodes
/// that members of this one's families have moved to.
pub fn selectors_in_use(runtime: &Runtime, ending: &[Value]) -> HashSet<String> {
    let mut selectors = selectors_in_use_here(runtime, ending);
    selectors.extend(selectors_abroad(&runtime.objects));
    selectors
}

/// What those nodes answered when they were last asked.
pub fn selectors_abroad(objects: &Objects) -> impl Iterator<Item = String> {
    let abroad = objects.state(Field::SelectorsAbroad).and_then(|it| it.of_kind(Kind::Vector));
    (0..).map_while(move |at| abroad?.values().get(at).copied()).filter_map(Value::string)
}

pub fn selectors_in_use_here(runtime: &Runtime, ending: &[Value]) -> HashSet<String> {
    let (mut values, mut seen) = (pending(runtime, ending), HashSet::default());
    let mut selectors = HashSet::default();
    while let Some(value) = values.pop() {
        let Some(object) = value.object() else { continue };
        match object.kind() {
            Kind::Block if seen.insert(object) => {
                values.push(object.values()[block::CODE]);
                values.extend(&object.values()[block::CAPTURES..]);
            }
            Kind::Variable | Kind::Frames => values.extend(object.values()),
            Kind::Code if object.code().declaration.author == Author::User && seen.insert(object) => {
                selectors.extend(selectors_of(object.code()));
            }
            Kind::String if object.len() <= LONGEST_SELECTOR => selectors.extend(value.string()),
            _ => {}
        }
    }
    selectors
}

/// Adds what must stay for the sake of those. Each of `leaving` is a selector that would go, and what it sends.
pub fn add_what_they_send(in_use: &mut HashSet<String>, leaving: Vec<(String, Vec<String>)>) {
    let mut sends = HashMap::<String, Vec<String>>::default();
    leaving.into_iter().for_each(|(selector, sent)| sends.entry(selector).or_default().extend(sent));
    let mut staying: Vec<String> = sends.keys().filter(|it| in_use.contains(*it)).cloned().collect();
    while let Some(selector) = staying.pop() {
        let sent = sends.remove(&selector).into_iter().flatten();
        staying.extend(sent.filter(|sent| in_use.insert(sent.clone())));
    }
}
