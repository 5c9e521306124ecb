//! The copies as records, so that they outlast a restart. Each answer is a record of its own, since one value may
//! change often. `docs/storage.md` has the keys.

use std::time::Duration;

use dself_proto::v1;
use dself_vm::host::{NodeId, ObjectId, Reference};
use prost::Message;
use tokio::time::Instant;

use super::{Absence, Action, Inherited, Parent};
use crate::base::{Set, later};

/// A record says that a node is linked for this long ahead, and each sweep writes it again.
const LINKED_AHEAD: Duration = Duration::from_secs(30);

/// What one record holds.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Piece {
    /// When the link to the parents' node ended, at the latest. It goes by that node's lobby.
    LinkEnd,
    Absent,
    Names,
    Outline(String, bool),
    Value(String),
}

#[derive(Message)]
struct Names {
    #[prost(string, repeated, tag = "1")]
    names: Vec<String>,
}

impl Piece {
    fn key(&self, Reference { node, object }: Reference) -> Vec<u8> {
        let (kind, name) = match self {
            Self::LinkEnd => (b'e', ""),
            Self::Absent => (b'a', ""),
            Self::Names => (b'n', ""),
            Self::Outline(selector, for_library) => (if *for_library { b'l' } else { b'o' }, &**selector),
            Self::Value(name) => (b'v', &**name),
        };
        [&node.0.to_be_bytes()[..], &object.0.to_be_bytes(), &[kind], name.as_bytes()].concat()
    }

    fn read(key: &[u8]) -> Option<(Reference, Self)> {
        let (node, rest) = key.split_first_chunk()?;
        let (object, rest) = rest.split_first_chunk()?;
        let (kind, name) = rest.split_first()?;
        let name = String::from_utf8(name.to_vec()).ok()?;
        let piece = match kind {
            b'e' => Self::LinkEnd,
            b'a' => Self::Absent,
            b'n' => Self::Names,
            b'l' | b'o' => Self::Outline(name, *kind == b'l'),
            b'v' => Self::Value(name),
            _ => return None,
        };
        let (node, object) = (NodeId(u128::from_be_bytes(*node)), ObjectId(u64::from_be_bytes(*object)));
        Some((Reference { node, object }, piece))
    }
}

impl Parent {
    pub(super) fn pieces(&self) -> impl Iterator<Item = Piece> {
        let outlines =
            self.outlines.keys().map(|(name, for_library)| Piece::Outline(name.clone(), *for_library));
        outlines.chain(self.values.keys().cloned().map(Piece::Value)).chain([Piece::Absent, Piece::Names])
    }
}

impl Inherited {
    pub(super) fn note_link(&mut self, node: NodeId) {
        self.unsaved.insert((Reference { node, object: ObjectId::LOBBY }, Piece::LinkEnd));
    }

    /// The records that have changed, or gone. `wall` reads the time since 1970.
    pub fn take_unsaved(&mut self, wall: impl Fn() -> Duration) -> Vec<(Vec<u8>, Option<Vec<u8>>)> {
        let unsaved = std::mem::take(&mut self.unsaved).into_iter();
        unsaved.map(|(object, piece)| (piece.key(object), self.record(object, piece, wall()))).collect()
    }

    fn record(&self, object: Reference, piece: Piece, wall: Duration) -> Option<Vec<u8>> {
        let parent = self.parents.get(&object);
        Some(match piece {
            Piece::LinkEnd => {
                self.parents.keys().find(|parent| parent.node == object.node)?;
                let end =
                    self.absences.get(&object.node).map_or(wall + LINKED_AHEAD, |absence| absence.since);
                (end.as_millis() as u64).to_be_bytes().into()
            }
            Piece::Absent => parent?.absent.as_ref()?.encode_to_vec(),
            Piece::Names => {
                Names { names: parent?.names.as_ref()?.iter().cloned().collect() }.encode_to_vec()
            }
            Piece::Outline(name, for_library) => parent?.outlines.get(&(name, for_library))?.encode_to_vec(),
            Piece::Value(name) => parent?.values.get(&name)?.encode_to_vec(),
        })
    }

    /// Goes on with what an earlier run kept, and answers the references in that. If this run keeps nothing, the
    /// records are to be deleted.
    pub fn resume(
        &mut self,
        now: Instant,
        wall: Duration,
        records: Vec<(Vec<u8>, Vec<u8>)>,
    ) -> Vec<Reference> {
        for (key, bytes) in records {
            let Some((object, piece)) = Piece::read(&key) else { continue };
            if !self.is_on() || self.restore(object, piece.clone(), &bytes, now, wall).is_none() {
                self.unsaved.insert((object, piece));
            }
        }
        let mut references = Vec::new();
        for (&object, parent) in &mut self.parents {
            references.extend(parent.references().chain([object]));
            let mut outlines = parent.outlines.values().chain(&parent.absent).flat_map(|it| &it.objects);
            parent.is_name_space = outlines.any(|outline| outline.is_name_space);
        }
        references.iter().for_each(|&reference| self.actions.push(Action::Pin(reference)));
        references
    }

    fn restore(
        &mut self,
        object: Reference,
        piece: Piece,
        bytes: &[u8],
        now: Instant,
        wall: Duration,
    ) -> Option<()> {
        if piece == Piece::LinkEnd {
            let since = Duration::from_millis(u64::from_be_bytes(bytes.try_into().ok()?)).min(wall);
            let until = later(now, self.time.saturating_sub(wall - since));
            self.absences.insert(object.node, Absence { since, until, is_relied_on: false });
            return Some(());
        }
        let parent = self.parents.entry(object).or_default();
        match piece {
            Piece::Names => parent.names = Some(Set::from_iter(Names::decode(bytes).ok()?.names)),
            Piece::Outline(name, for_library) => {
                parent.outlines.insert((name, for_library), v1::Outlines::decode(bytes).ok()?);
            }
            Piece::Value(name) => _ = parent.values.insert(name, v1::Parcel::decode(bytes).ok()?),
            Piece::Absent | Piece::LinkEnd => parent.absent = Some(v1::Outlines::decode(bytes).ok()?),
        }
        Some(())
    }
}
