//! The steps of a move that change objects. `world/moves.self` says in what order they come.

use super::members::blocks_with;
use super::workflows::renumber_homes;
use crate::contract::Field;
use crate::host::{Delivery, Effect, ErrorKind, Flow, Member, NodeId, ObjectId, Origin, Reference, fail};
use crate::objects::{Depth, Kind, Native, Object, Objects, ShapeId, Value, flag};
use crate::runtime::Runtime;
use crate::travel::{Network, Packer, Unpacker};

fn malformed<T>(value: Option<T>) -> Flow<T> {
    value.map_or_else(|| fail(ErrorKind::PrimitiveFailed, "a move is malformed"), Ok)
}

/// A member of a move, as its proxy and what it was.
struct Traveller {
    object: Object,
    body: Object,
    /// How often it had moved before.
    moves: u64,
}

fn traveller(object: Value, body: Value, moves: u64) -> Option<Traveller> {
    let body = body.object().filter(|body| body.kind().has_own_slots() && !body.has(flag::STANDARD))?;
    Some(Traveller { object: object.object()?, body, moves }).filter(|_| moves < u64::MAX / 2)
}

/// What a departure holds once its members have left. [`Network::depart`] puts it there.
struct Departed {
    travellers: Vec<Traveller>,
    receipt: Reference,
    last_token: u64,
}

impl Departed {
    fn read(objects: &Objects, departure: Value) -> Option<Self> {
        let field = |name| objects.field(departure.object()?, name);
        let [members, bodies, moves] =
            [Field::Members, Field::Bodies, Field::Moves].map(|it| field(it)?.of_kind(Kind::Vector));
        let (members, bodies, moves) = (members?, bodies?, moves?);
        let rows = members.values().iter().zip(bodies.values()).zip(moves.values());
        let travellers = rows.map(|((&it, &body), moves)| traveller(it, body, moves.index()? as u64));
        Some(Self {
            travellers: travellers.collect::<Option<_>>()?,
            receipt: field(Field::Receipt)?.object()?.proxy()?.reference,
            last_token: field(Field::LastToken)?.index()? as u64,
        })
    }
}

/// At the old home.
impl Network {
    /// Leaves proxies in place of the members, and puts into the departure what they were. Answers the receipt
    /// that the other node will keep for it, whose number `serial` makes unique.
    pub fn depart(
        &mut self,
        objects: &mut Objects,
        (departure, members): (Object, &[ObjectId]),
        to: NodeId,
        (serial, last_token): (u64, u64),
    ) -> Flow<Reference> {
        let number = ((self.node.0 >> 64) as u64 ^ self.node.0 as u64).wrapping_add(serial);
        let receipt = Reference { node: to, object: ObjectId(number | ObjectId::FIRST_RECEIPT.0) };
        let kept_receipt = self.object_for(objects, receipt)?;
        let place = self.object_for(objects, Reference { node: to, object: ObjectId::LOBBY })?;
        let (mut bodies, mut moves) = (Vec::new(), Vec::new());
        for &id in members {
            let (member, reference) = (self.exported(id)?, Reference { node: self.node, object: id });
            let body = objects.heap.joined(member.shape(), member.kind(), &[member.bytes()]);
            body.set_hash(member.hash());
            let origin = self.origin_of(reference).unwrap_or(Origin { first: reference, moves: 0 });
            self.turn_into_proxy(objects, member, origin, reference);
            objects.heap.reshaped(member, None);
            bodies.push(body.into());
            moves.push(objects.new_integer(origin.moves.cast_signed()));
        }
        let fields = [
            (Field::Bodies, objects.new_vector(&bodies)),
            (Field::Moves, objects.new_vector(&moves)),
            (Field::Place, place.into()),
            (Field::Receipt, kept_receipt.into()),
            (Field::LastToken, objects.new_integer(last_token.cast_signed())),
        ];
        fields.into_iter().for_each(|(field, value)| objects.set_field(departure, field, value));
        Ok(receipt)
    }

    /// Undoes a departure whose members have not arrived, and never will.
    pub fn take_back(&mut self, objects: &mut Objects, departure: Value) -> Flow {
        let travellers = malformed(Departed::read(objects, departure))?.travellers;
        for &Traveller { object, body, moves } in &travellers {
            if let Some(journey) = self.journeys.of(object).filter(|journey| journey.origin.moves == moves)
                && object.kind() == Kind::Proxy
            {
                self.turn_into_copy(objects, object, journey.origin, body);
            }
        }
        objects.receive_keys(travellers.iter().map(|it| it.object));
        Ok(())
    }
}

impl Packer<'_> {
    /// The new home of a departure, and what to send there: its members with these keys and blocks, or else nothing.
    pub(super) fn delivery(
        &mut self,
        departure: Value,
        luggage: Option<[Value; 2]>,
    ) -> Flow<(NodeId, Delivery)> {
        let Departed { travellers, receipt, last_token } =
            malformed(Departed::read(self.objects, departure))?;
        let (from, members, keys) = (self.network.node, Vec::new(), Default::default());
        let mut delivery = Delivery { from, receipt: receipt.object, members, keys, last_token };
        if let Some([keys, blocks]) = luggage {
            self.keeps_families = true;
            let blocks = malformed(blocks.of_kind(Kind::Vector))?;
            self.by_copy.extend(blocks.values().iter().filter_map(|&block| blocks_with(block)).flatten());
            for &Traveller { body, .. } in &travellers {
                if self.objects.is_workflow(body) {
                    self.take_along(body);
                }
            }
            for Traveller { object, body, moves } in travellers {
                let (object, body) = (self.value(object.into())?, self.copy(body.into(), Depth::Shallow)?);
                delivery.members.push(Member { object, body, moves });
            }
            delivery.keys = self.value(keys)?;
        }
        Ok((receipt.node, delivery))
    }
}

/// A [`Delivery`] that has been unpacked, and waits for [`Network::adopt`].
struct Arrival {
    from: NodeId,
    receipt: ObjectId,
    travellers: Vec<Traveller>,
    /// They cannot run yet. The images of workflows are among them.
    blocks: Vec<Object>,
    last_token: u64,
}

impl Native for Arrival {
    fn trace(&self, found: &mut Vec<Value>) {
        let travellers = self.travellers.iter().flat_map(|it| [it.object, it.body]);
        found.extend(travellers.chain(self.blocks.iter().copied()).map(Value::from));
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.travellers[..]) + size_of_val(&self.blocks[..])
    }
}

impl Unpacker<'_> {
    /// What stands for a delivery in the heap, and its keys.
    pub(super) fn arrival(&mut self, delivery: Delivery) -> Flow<(Value, Value)> {
        let Delivery { from, receipt, members, keys, last_token } = delivery;
        let mut travellers = Vec::new();
        for Member { object, body, moves } in members {
            travellers.push(malformed(traveller(self.value(&object)?, self.value(&body)?, moves))?);
        }
        let (keys, blocks) = (self.value(&keys)?, self.blocks.take().unwrap_or_default());
        let arrival = Arrival { from, receipt, travellers, blocks, last_token };
        Ok((self.objects.heap.native(ShapeId::default(), Kind::Script, arrival).into(), keys))
    }
}

/// At the new home.
impl Network {
    /// Each workflow that a delivery brings, followed by what it will turn into.
    pub fn workflows_arriving(objects: &mut Objects, delivery: Value) -> Flow<Value> {
        let delivery = malformed(delivery.object())?;
        let Arrival { travellers, .. } = malformed(delivery.native())?;
        let workflows = travellers.iter().filter(|it| objects.is_workflow(it.body));
        let pairs: Vec<Value> = workflows.flat_map(|it| [it.object.into(), it.body.into()]).collect();
        Ok(objects.new_vector(&pairs))
    }

    /// Turns the proxies for a delivery's members into the objects themselves, unless it comes too late. Answers the
    /// receipt of its number.
    pub fn adopt(&mut self, runtime: &mut Runtime, delivery: Value) -> Flow<Object> {
        let delivery = malformed(delivery.object())?;
        let &Arrival { from, receipt: number, last_token, ref travellers, ref blocks } =
            malformed(delivery.native())?;
        blocks
            .iter()
            .filter(|it| it.kind() == Kind::Block)
            .try_for_each(|&block| runtime.finish_block(block))?;
        malformed((number >= ObjectId::FIRST_RECEIPT).then_some(()))?;
        if let Some(&receipt) = self.exports().get(&number) {
            return Ok(receipt);
        }
        if !travellers.is_empty() {
            runtime.require_room_for_move()?;
        }
        let is_elsewhere = |it: Reference| it.node != self.node && it.object != ObjectId::LOBBY;
        let can_arrive =
            |it: &Traveller| it.object.proxy().is_some_and(|proxy| is_elsewhere(proxy.reference));
        malformed(travellers.iter().all(can_arrive).then_some(()))?;

        renumber_homes(runtime, blocks);
        let objects = &mut runtime.objects;
        for &Traveller { object, body, moves } in travellers {
            // One that is listed twice is here already.
            let Some(reference) = object.proxy().map(|proxy| proxy.reference) else { continue };
            let first = self.origin_of(reference).map_or(reference, |origin| origin.first);
            self.turn_into_copy(objects, object, Origin { first, moves: moves + 1 }, body);
            objects.note_families(object);
        }
        objects.receive_tables(travellers.iter().map(|it| it.object));
        objects.receive_keys(travellers.iter().map(|it| it.object));
        let (vector, member) = (objects.shapes.vector, |index: usize| travellers[index].object.into());
        let receipt = objects.heap.values(vector, Kind::Vector, travellers.len(), member);
        objects.heap.mark(receipt);
        self.export_as(number, receipt);
        self.journeys.effects.push(Effect::Arrived { from, receipt: number, last_token });
        Ok(receipt)
    }
}
