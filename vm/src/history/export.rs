//! Writes what programs have defined as source that an apply accepts.

use dself_common::source::Export;
use foldhash::{HashMap, HashSet};

use super::ledger::Ledger;
use super::text::{literal_source, quoted, slot_source};
use crate::contract::kind_of_traits;
use crate::host::{ErrorKind, Flow, fail};
use crate::objects::{Content, Definition, Holding, Kind, Object, Objects, Symbol, Value, flag, shortened};

/// An object that has no name is written inside the one that holds it, up to this depth.
const MAX_DEPTH: usize = 8;

struct Exporter<'a> {
    objects: &'a Objects,
    ledger: Ledger,
    /// The lobby's first name for each object that has one.
    names: HashMap<Value, Symbol>,
    /// The names that are to be written and have not been.
    unwritten: HashSet<Symbol>,
    inlined: HashSet<Object>,
    /// Additions that must wait until every name is defined.
    later: Vec<String>,
    export: Export,
}

/// The slots that the library did not make, without their setters.
fn own_slots(objects: &Objects, object: Object) -> Vec<Definition> {
    let slots = objects.definitions(object).into_iter().zip(objects.heap.layout(object).slots.values());
    let is_standard = object.has(flag::STANDARD);
    slots
        .filter(|(own, slot)| !(is_standard && slot.is_standard) && own.holding != Holding::Setter)
        .map(|(own, _)| own)
        .collect()
}

/// These names of the lobby, or all that programs have defined there and in the library.
pub fn export(objects: &mut Objects, wanted: &[String]) -> Flow<Export> {
    let (ledger, lobby) = (Ledger::read(objects), objects.world.lobby);
    let mut slots = own_slots(objects, lobby);
    let mut names = HashMap::default();
    for slot in &slots {
        if let Holding::Constant(value) | Holding::Data(value) = slot.holding
            && value
                .object()
                .is_some_and(|object| object.kind().holds_values() && !object.has(flag::STANDARD))
        {
            names.entry(value).or_insert_with(|| slot.name.clone());
        }
    }
    if let Some(unknown) = wanted.iter().find(|name| !slots.iter().any(|slot| *slot.name == **name)) {
        return fail(
            ErrorKind::NotUnderstood,
            format!("no program has defined {} in the lobby", shortened(unknown)),
        );
    }
    slots.retain(|slot| wanted.is_empty() || wanted.iter().any(|name| **name == *slot.name));
    let unwritten = slots.iter().map(|slot| slot.name.clone()).collect();
    let (inlined, later, export) = Default::default();
    let mut exporter = Exporter { objects, ledger, names, unwritten, inlined, later, export };
    let mut waiting = slots;
    // In the lobby's order, except that what a slot needs goes before it.
    while !waiting.is_empty() {
        let (ready, rest): (Vec<_>, Vec<_>) =
            waiting.into_iter().partition(|slot| exporter.write_if_ready(slot));
        waiting = rest;
        if ready.is_empty() {
            exporter.write_name(&waiting.remove(0));
        }
    }
    let mut changed: Vec<_> = exporter
        .objects
        .world
        .paths
        .iter()
        .filter(|(object, path)| path.is_changed && **object != lobby)
        .collect();
    changed.sort_by_key(|(_, path)| &path.text);
    for (&object, path) in changed
        .into_iter()
        .filter(|(object, _)| wanted.is_empty() && !own_slots(objects, **object).is_empty())
    {
        let literal = exporter.literal(object, &path.text, 0);
        exporter.later.push(format!("{} _AddSlots: {literal}", path.text));
    }
    let Exporter { later, mut export, .. } = exporter;
    later.iter().for_each(|statement| export.source += &format!("{statement}\n\n"));
    export.source.truncate(export.source.strip_suffix('\n').map_or(0, str::len));
    Ok(export)
}

impl Exporter<'_> {
    fn write_if_ready(&mut self, slot: &Definition) -> bool {
        let (Holding::Constant(value) | Holding::Data(value)) = slot.holding else {
            self.write_name(slot);
            return true;
        };
        let members =
            value.of_kind(Kind::Plain).map(|object| self.objects.definitions(object)).unwrap_or_default();
        let waits = |member: &Definition| matches!(member.holding, Holding::Constant(held) | Holding::Data(held) if self.waits_for(held, &slot.name));
        let is_ready = !members.iter().any(waits);
        if is_ready {
            self.write_name(slot);
        }
        is_ready
    }

    fn waits_for(&self, value: Value, except: &str) -> bool {
        self.names.get(&value).is_some_and(|name| **name != *except && self.unwritten.contains(name))
    }

    fn write_name(&mut self, slot: &Definition) {
        let (lobby, name) = (self.objects.world.lobby, &slot.name);
        let statement = match slot.holding {
            Holding::Constant(value) if let Some(connection) = value.of_kind(Kind::Connection) => {
                let name = format!("{name}{}", if slot.is_parent { "*" } else { "" });
                format!(
                    "_AddSlot: {} ConnectedTo: {}",
                    quoted(&name),
                    quoted(&connection.values()[1].string().unwrap_or_default())
                )
            }
            Holding::Data(value) if !slot.is_parent && slot.annotation.is_none() => {
                format!("{name} <- {}", self.value(lobby, name, value, name, 0))
            }
            _ => format!("_AddSlots: (| {} |)", self.slot(lobby, slot, "", 0)),
        };
        self.unwritten.remove(name);
        self.export.source += &format!("{statement}\n\n");
    }

    fn slot(&mut self, holder: Object, slot: &Definition, path: &str, depth: usize) -> String {
        let path = format!("{path} {}", slot.name);
        let source =
            slot_source(slot, |value| self.value(holder, &slot.name, value, path.trim_start(), depth));
        let groups = slot.annotation.iter().flat_map(|annotation| annotation.rsplit('\x7f'));
        groups.fold(source, |inner, group| format!("{{ {} {inner} }}", quoted(group)))
    }

    fn literal(&mut self, object: Object, path: &str, depth: usize) -> String {
        let (layout, indent) = (self.objects.heap.layout(object), "    ".repeat(depth));
        let mut lines: Vec<String> =
            layout.annotation.iter().map(|text| format!("{{}} = {}.", quoted(text))).collect();
        if layout.cell_list.is_some() {
            self.export.left_out.push(format!("{path}: its injected cells"));
        }
        for slot in own_slots(self.objects, object) {
            let is_early = matches!(slot.holding, Holding::Constant(held) | Holding::Data(held) if self.waits_for(held, ""));
            let unwritten = if is_early { std::mem::take(&mut self.unwritten) } else { HashSet::default() };
            let source = self.slot(object, &slot, path, depth + 1);
            if is_early {
                self.unwritten = unwritten;
                self.later.push(format!("{path} _AddSlots: (| {source} |)"));
            } else {
                lines.push(if source.starts_with('{') { source } else { source + "." });
            }
        }
        format!(
            "(|{}\n{indent}|)",
            lines.iter().map(|line| format!("\n{indent}    {line}")).collect::<String>()
        )
    }

    fn value(&mut self, holder: Object, name: &Symbol, value: Value, path: &str, depth: usize) -> String {
        let objects = self.objects;
        let is_own_name = |known: &&Symbol| holder == objects.world.lobby && *known == name;
        let standard = value.object().and_then(|object| objects.world.paths.get(&object));
        let named = self.names.get(&value).filter(|known| !is_own_name(known)).map(Symbol::to_string);
        if let Some(source) =
            literal_source(objects, value).or(standard.map(|path| path.text.to_string())).or(named)
        {
            return source;
        }
        let written = self
            .ledger
            .slots
            .get(&(holder, name.clone()))
            .and_then(|defined| Some(defined.initialiser.clone()?.text));
        let is_definition = |object: &Object| {
            let has_methods = objects
                .heap
                .layout(*object)
                .slots
                .values()
                .any(|slot| matches!(slot.content, Content::Method(_)));
            objects.family_founded_by(*object).is_some() && written.is_none()
                || written.is_none() && (has_methods || objects.may_have_copies(*object))
        };
        if let Some(object) = value
            .of_kind(Kind::Plain)
            .filter(is_definition)
            .filter(|&object| depth < MAX_DEPTH && self.inlined.insert(object))
        {
            return self.literal(object, path, depth);
        }
        if value.is_indirect()
            && let Some(written) = written
        {
            return written;
        }
        // Any object of a family, such as a list, can at least be made anew.
        let empty =
            value.object().and_then(|object| objects.parents_of(object).next()).and_then(|(_, parent)| {
                let kind = kind_of_traits(&objects.world.paths.get(&parent.object()?)?.text)?;
                objects.world.by_path.contains_key(kind).then(|| format!("{kind} copy"))
            });
        self.export.left_out.push(format!(
            "{path}: {}",
            match objects.name_of_kind(value) {
                kind if value.is_indirect() => format!("{kind} on another node"),
                kind => format!("the data of {kind}"),
            }
        ));
        written.or(empty).unwrap_or_else(|| "nil".into())
    }
}
