//! The steps of a move that change objects. `world/moves.self` says in what order they come.

use crate::host::{Effect, ErrorKind, Flow, NodeId, ObjectId, Origin, Reference, fail};
use crate::objects::{Content, Kind, Object, Objects, Value, flag};
use crate::travel::Network;

fn malformed<T>() -> Flow<T> {
    fail(ErrorKind::PrimitiveFailed, "a move is malformed")
}

/// Each member with its body and with how often it had moved before.
fn rows(columns: [Option<Value>; 3]) -> Flow<Vec<(Object, Object, u64)>> {
    let [Some(members), Some(bodies), Some(moves)] = columns.map(|column| column?.of_kind(Kind::Vector))
    else {
        return malformed();
    };
    let row = |(index, member): (usize, &Value)| {
        let body = bodies.values().get(index)?.object().filter(|body| body.kind().has_own_slots())?;
        Some((member.object()?, body, moves.values().get(index)?.integer()?.try_into().ok()?))
    };
    members.values().iter().enumerate().map(row).collect::<Option<_>>().map_or_else(malformed, Ok)
}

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
        let place = self.object_for(objects, Reference { node: to, object: ObjectId::LOBBY })?;
        let kept_receipt = self.object_for(objects, receipt)?;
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
            ("bodies", objects.new_vector(&bodies)),
            ("moves", objects.new_vector(&moves)),
            ("place", place.into()),
            ("receipt", kept_receipt.into()),
            ("number", objects.new_big_integer(&receipt.object.0.into())),
            ("lastToken", objects.new_integer(last_token.cast_signed())),
        ];
        for (name, value) in fields {
            if let Some(Content::Data(place)) = objects.own_slot(departure, name).map(|slot| slot.content) {
                objects.assign(departure, place, value);
            }
        }
        Ok(receipt)
    }

    /// Undoes a departure whose members have not arrived, and never will.
    pub fn take_back(&mut self, objects: &mut Objects, departure: Value) -> Flow {
        for (member, body, moves) in
            rows(["members", "bodies", "moves"].map(|name| objects.own_data(departure, name)))?
        {
            if let Some(journey) = self.journeys.of(member).filter(|journey| journey.origin.moves == moves)
                && member.kind() == Kind::Proxy
            {
                self.turn_into_copy(objects, member, journey.origin, body);
            }
        }
        Ok(())
    }

    /// The members that have arrived under a receipt, if there is one.
    pub fn receipt(&self, number: u64) -> Option<Object> {
        self.exports().get(&ObjectId(number)).copied()
    }

    /// Turns the proxies for a cargo's members into the objects themselves, and answers its receipt.
    pub fn adopt(&mut self, objects: &mut Objects, number: u64, cargo: Value) -> Flow<Object> {
        let cargo = cargo.of_kind(Kind::Vector);
        let Some(&[members, bodies, moves, _keys, last_token, home]) = cargo.as_ref().map(Object::values)
        else {
            return malformed();
        };
        let rows = rows([members, bodies, moves].map(Some))?;
        let from = home.object().and_then(|home| Some(home.proxy()?.reference.node));
        let last_token = last_token.integer().and_then(|token| u64::try_from(token).ok());
        let can_be_made = |&(member, body, _): &(Object, Object, u64)| {
            let is_elsewhere = |it: Reference| it.node != self.node && it.object != ObjectId::LOBBY;
            member.proxy().is_some_and(|proxy| is_elsewhere(proxy.reference)) && !body.has(flag::STANDARD)
        };
        let is_sound = number >= ObjectId::FIRST_RECEIPT.0 && self.receipt(number).is_none();
        let (Some(from), Some(last_token), true) =
            (from, last_token, is_sound && rows.iter().all(can_be_made))
        else {
            return malformed();
        };
        for &(member, body, moves) in &rows {
            // One that is listed twice is here already.
            let Some(reference) = member.proxy().map(|proxy| proxy.reference) else { continue };
            let first = self.origin_of(reference).map_or(reference, |origin| origin.first);
            self.turn_into_copy(objects, member, Origin { first, moves: moves + 1 }, body);
        }
        let vector = objects.shapes.vector;
        let receipt = objects.heap.values(vector, Kind::Vector, rows.len(), |index| rows[index].0.into());
        objects.heap.mark(receipt);
        self.export_as(ObjectId(number), receipt);
        self.journeys.effects.push(Effect::Arrived { from, receipt: ObjectId(number), last_token });
        Ok(receipt)
    }
}
