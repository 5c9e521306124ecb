//! Finds the object that a literal in the files once made.

use super::Target;
use crate::history::abroad::model_of;
use crate::history::apply::Applier;
use crate::history::apply::statements::Declared;
use crate::history::ledger::Defined;
use crate::history::rows::{Row, change, entries};
use crate::objects::{Kind, Object, Objects, Value, flag};

impl Applier {
    /// What a slot holds, if that is the object which its literal made.
    pub(super) fn made_by_literal(
        &self,
        objects: &Objects,
        target: &Target,
        declared: &Declared,
        held: Value,
        was: Option<&Defined>,
    ) -> Option<Object> {
        let inner = model_of(objects, held)
            .of_kind(Kind::Plain)
            .filter(|inner| !inner.has(flag::STANDARD) && !self.state.merged.contains(inner))?;
        let (family, has_no_family) =
            (objects.family_founded_by(inner), objects.heap.layout(inner).families.is_empty());
        let is_its_own = match was {
            _ if target.is_just_made => true,
            Some(was) if was.initialiser.is_some() => false,
            Some(was) => {
                was.family.is_none()
                    || was.family == family
                    || self.is_rebound(objects, target, declared, inner)
            }
            // With no record, it is what a script would have left there.
            None => {
                (!declared.is_assignable || target.object == objects.world.lobby)
                    && (family.is_some() || has_no_family && objects.family_of(inner).is_none())
            }
        };
        is_its_own.then_some(inner)
    }

    /// Whether a script or a console, and no assignment, has given a slot this object, made by a literal of its own.
    fn is_rebound(&self, objects: &Objects, target: &Target, declared: &Declared, held: Object) -> bool {
        let is_of_slot = |row: &Row| {
            row.get(change::OBJECT) == objects.value_of(target.object)
                && row.text(change::NAME) == *declared.name
        };
        let Some(family) = objects.family_founded_by(held) else { return false };
        let latest = entries(objects).flat_map(Row::changes).find(is_of_slot);
        latest.is_some_and(|row| {
            !declared.is_assignable || row.get(change::FINGERPRINT) == Value::small(held.hash().into())
        }) && self.state.ledger.slots.values().all(|defined| defined.family != Some(family))
    }

    /// The object that a variable's literal made, though the variable has been assigned since. Its copies and heirs
    /// must still follow the files.
    pub(super) fn displaced(
        &self,
        objects: &Objects,
        declared: &Declared,
        was: Option<&Defined>,
    ) -> Option<Object> {
        let family = was.filter(|was| declared.is_assignable && was.initialiser.is_none())?.family?;
        let mut holders = self.state.ledger.slots.keys().map(|&(holder, _)| holder);
        holders.find(|&holder| {
            objects.family_founded_by(holder) == Some(family) && !self.state.merged.contains(&holder)
        })
    }
}
