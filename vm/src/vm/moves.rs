//! What moves need of the host, and what the host asks about them.

use std::collections::BTreeSet;
use std::time::Duration;

use super::Vm;
use crate::contract::{Field, Kernel};
use crate::history::{abroad, marks_of_indexes, note_leaving, selectors_in_use_here};
use crate::host::{Call, ErrorKind, Flow, NodeId, ObjectId, Origin, Reference, Ticket, Whereabouts, fail};
use crate::objects::{Kind, Object, Value};
use crate::runtime::{FamilyStep, MoveStep, Then};
use crate::travel::{Company, Network, Packer, blocks_with, can_turn, members};

/// How often a move or a tour that was cut short is taken up again.
const RESUME_EVERY: Duration = Duration::from_millis(250);

#[derive(Default)]
pub struct Mover {
    /// The departure that waits for the host's leave.
    pub departure: Option<Object>,
    resume_at: Option<Duration>,
}

impl Vm {
    pub(super) fn take_step(&mut self, step: MoveStep) -> Flow {
        let Self { runtime, network, .. } = self;
        let result = match step {
            MoveStep::Depart(departure, place) => return self.ask_leave(departure, place),
            MoveStep::Members(root, reach, blocks) => {
                let members: Vec<Value> =
                    members(runtime, root, reach, blocks.values())?.into_iter().map(Value::from).collect();
                runtime.objects.new_vector(&members)
            }
            MoveStep::CanLeave(block) => blocks_with(block).is_some().into(),
            MoveStep::Company(members) => {
                let members = Vec::from_iter(members.values().iter().filter_map(|member| member.object()));
                match network.company_of(runtime, &members)? {
                    Company::Workflows(all) => {
                        runtime.objects.new_vector(&Vec::from_iter(all.into_iter().map(Value::from)))
                    }
                    Company::Busy(reason) => runtime.objects.new_string(&reason),
                }
            }
            MoveStep::Evict(workflow) => {
                runtime.evict(workflow);
                workflow.into()
            }
            MoveStep::Arriving(delivery) => Network::workflows_arriving(&mut runtime.objects, delivery)?,
            MoveStep::TakeBack(departure) => {
                network.take_back(&mut runtime.objects, departure).map(|()| departure)?
            }
            MoveStep::Adopt(delivery) => network.adopt(runtime, delivery)?.into(),
        };
        // The host must hear of an arrival before it hears what this process does next.
        self.take_in_journeys();
        self.runtime.answer(result)
    }

    pub(super) fn take_family_step(&mut self, step: FamilyStep) -> Flow {
        let result = match step {
            FamilyStep::CarryOut(letters) => {
                let needs_census = abroad::needs_census(&self.runtime.objects, letters);
                let census = if needs_census { self.census(&[letters.into()]) } else { Vec::new() };
                abroad::carry_out(&mut self.runtime.objects, letters, &census);
                letters.into()
            }
            FamilyStep::Absorb(revision, outcome) => {
                abroad::absorb(&mut self.runtime.objects, revision, outcome)
            }
            FamilyStep::SelectorsInUse => {
                let mut selectors = BTreeSet::from_iter(selectors_in_use_here(&self.runtime, &[]));
                selectors.extend(marks_of_indexes(&self.runtime.objects));
                self.runtime.objects.new_strings(selectors)
            }
        };
        self.runtime.answer(result)
    }

    fn ask_leave(&mut self, departure: Object, place: Value) -> Flow {
        self.follow_log();
        let Self { runtime, network, .. } = self;
        let listed = runtime.objects.field(departure, Field::Members).and_then(|it| it.of_kind(Kind::Vector));
        let listed = listed.as_ref().map_or(&[][..], Object::values);
        let mut seen = foldhash::HashSet::default();
        let mut can_move = |&it: &Object| can_turn(runtime, it) && it != departure && seen.insert(it);
        let members = listed.iter().map(|member| member.object().filter(&mut can_move));
        let Some(members) = members.collect::<Option<Vec<Object>>>() else {
            return fail(ErrorKind::PrimitiveFailed, "a departure lists an object that cannot move");
        };
        note_leaving(&mut runtime.objects, &members);
        let (call, _) = Packer::pack(&mut runtime.objects, network, |packer| {
            let members = members.into_iter().map(|member| packer.export(member)).collect();
            Ok(Call::Depart { members, place: packer.target(place)? })
        })?;
        self.mover.departure = Some(departure);
        self.runtime.wait_for_host(call, Then::Answer)
    }

    /// Ends a [`Call::Depart`], whose members are [`Whereabouts::Leaving`] from now on. Nobody may hold their locks
    /// or watch them. Answers a reference that this node must count as received from the other, once.
    pub fn depart(
        &mut self,
        ticket: Ticket,
        members: &[ObjectId],
        to: NodeId,
        last_token: u64,
    ) -> Option<Reference> {
        let (departure, serial) = (self.mover.departure.take()?, self.runtime.next_serial());
        let receipt =
            self.network.depart(&mut self.runtime.objects, (departure, members), to, (serial, last_token));
        abroad::note_departure(&mut self.runtime.objects, departure);
        let changes = self.follow_log();
        let mut owed = None;
        self.runtime.end_wait(ticket, |runtime, _| {
            owed = Some(receipt?);
            runtime.answer(Value::NIL)?;
            // The new home would not know of the outlines that this one has given out.
            if changes.is_empty() {
                Ok(())
            } else {
                runtime.wait_for_host(Call::Revoke(changes), Then::Proceed)
            }
        });
        self.answer_endings();
        owed
    }

    pub(super) fn take_in_journeys(&mut self) {
        self.runtime.effects.extend(self.network.journeys.effects.drain(..));
    }

    /// Answers when to look again.
    pub(super) fn resume_moves(&mut self, now: Duration) -> Option<Duration> {
        let state = |field| self.runtime.objects.state(field);
        if state(Field::NewestDeparture)? == Value::NIL
            && state(Field::HasRevisions)? != Value::TRUE
            && state(Field::Chores)? == Value::NIL
        {
            (self.mover.resume_at, self.mover.departure) = (None, None);
        } else if self.mover.resume_at.is_none_or(|due| due <= now)
            && self.mover.resume_at.replace(now + RESUME_EVERY).is_some()
        {
            // With no room for a process, the next time will do.
            _ = self.runtime.fork_kernel(Kernel::ResumeMoves, Value::NIL, Vec::new());
        }
        self.mover.resume_at
    }

    /// Where the object of an export is.
    #[inline]
    pub fn whereabouts(&self, object: ObjectId) -> Whereabouts {
        self.network.whereabouts(object)
    }

    /// The exports that are not [`Whereabouts::Here`], in order.
    pub fn forwarders(&self) -> impl Iterator<Item = ObjectId> {
        BTreeSet::from_iter(self.network.journeys.forwarders.iter().copied()).into_iter()
    }

    /// Whether any reference can have an [`Origin`].
    #[inline]
    pub fn knows_of_moves(&self) -> bool {
        !self.network.journeys.is_empty()
    }

    /// What must go with a reference, so that its receiver can tell that it has met the object before.
    pub fn origin_of(&self, reference: Reference) -> Option<Origin> {
        self.network.origin_of(reference)
    }

    /// Takes in what came with a reference. It is kept until [`Vm::retain_origins`] lets go of it.
    pub fn hear_origin(&mut self, reference: Reference, origin: Origin) {
        self.network.hear(&mut self.runtime.objects, reference, origin);
    }

    /// Forgets what was heard of the references that the host no longer needs.
    pub fn retain_origins(&mut self, is_needed: impl Fn(Reference) -> bool) {
        self.network.journeys.retain_heard(is_needed);
    }

    /// The object that first had this reference, if it has come to live here. It is now exported.
    pub fn resident(&mut self, first: Reference) -> Option<ObjectId> {
        let object = self.network.resident(first)?;
        Some(self.network.export(&mut self.runtime.objects, object).0)
    }
}
