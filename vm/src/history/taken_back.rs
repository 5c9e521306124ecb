//! What becomes of the steps of a release that is taken back. They are not reversed, but what they have put into a
//! slot of that release goes with the slot, and the next release would leave it empty.

use foldhash::HashSet;

use super::contents::names_with_data;
use super::entries::numbered;
use super::ledger::Ledger;
use super::rows::{change, entry};
use crate::objects::{Holding, Objects};

/// Comes before the undo of this entry. A step of its process that names data which will go is asked about next time.
/// If the world had no definitions before, and the step has not left the node, it simply runs again.
pub fn doubt_steps(objects: &mut Objects, number: u64) {
    let Ok(row) = numbered(objects, number) else { return };
    let lobby = objects.world.lobby;
    let (mut names, mut going) = (Vec::new(), HashSet::default());
    for added in row.changes().filter(|change| change.text(change::KIND).is_empty()) {
        let (object, name) = (objects.editable(added.get(change::OBJECT)), added.text(change::NAME));
        let symbol = objects.symbols.intern(&name);
        match object.and_then(|object| objects.definition(object, &symbol)).map(|slot| slot.holding) {
            _ if object == Some(lobby) => names.push(name),
            Some(Holding::Data(_) | Holding::Constant(_)) => _ = going.insert(name),
            _ => {}
        }
    }
    let mut slots = objects.heap.layout(lobby).slots.iter();
    let was_empty = slots.all(|(name, slot)| {
        slot.is_standard
            || objects.contents(lobby, slot).is_indirect()
            || names.iter().any(|it| it == name.trim_end_matches(':'))
    });
    going.extend(names_with_data(objects, names));

    let (mut ledger, process) = (Ledger::read(objects), row.text(entry::PROCESS));
    ledger.steps.retain(|_, done| {
        let mut words = done.beginning.iter().flat_map(|it| it.split(' '));
        let is_lost = done.process == process && words.any(|word| going.contains(word.trim_end_matches(':')));
        if is_lost {
            (done.beginning, done.is_taken_back) = (None, true);
        }
        !(is_lost && was_empty && !done.has_waited)
    });
    ledger.write(objects);
}
