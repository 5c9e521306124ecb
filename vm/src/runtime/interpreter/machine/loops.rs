//! The instructions of inlined loops.
//!
//! A `do:` over a sequence or a table keeps, from the register `e` up, its next position, what it has seen of the
//! collection, and its end. What it has seen is a sequence's blank note of change, or a table's vector of keys. When
//! that shows a change, the library takes the remaining turns.

use super::{Machine, Stop, collections, constant, field, known_object};
use crate::code::{Instruction, Op};
use crate::contract::layout;
use crate::objects::{Kind, Object, ShapeId, Value};
use crate::runtime::{Runtime, Table};

/// What a turn of `do:` comes to.
enum Turn {
    /// An element and its key.
    Visit(Value, Value),
    End,
    Interrupted,
}

impl<const IS_QUICK: bool> Machine<IS_QUICK> {
    /// Ends the captured variables of a loop's body, if it has any.
    #[inline(always)]
    pub fn close_body(&mut self, runtime: &mut Runtime, i: &Instruction) -> Result<(), Stop> {
        if i.c == 0 { Ok(()) } else { self.close(runtime, i.c) }
    }

    #[inline(always)]
    pub fn repeat(&mut self, runtime: &mut Runtime, i: &Instruction) -> Result<(), Stop> {
        self.take(i);
        runtime.step()
    }

    #[inline(always)]
    pub fn start_counting(&mut self, i: &Instruction) {
        let excluded = i.x.get() as i64;
        match (self.get(i.b).integer(), self.get(i.d).integer(), self.get(i.e).integer()) {
            (Some(first), Some(limit), Some(step)) if step > 0 || step < 0 && excluded == 0 => {
                let last = limit - excluded;
                self.set(i.d, Value::small(last));
                if if step > 0 { first > last } else { first < last } {
                    self.take(i);
                }
            }
            _ => self.jump(i.fallback()),
        }
    }

    #[inline(always)]
    pub fn count_on(&mut self, runtime: &mut Runtime, i: &Instruction) -> Result<(), Stop> {
        self.close_body(runtime, i)?;
        let [count, limit, step] =
            [self.get(i.b), self.get(i.d), self.get(i.e)].map(|value| value.bits() as i64);
        if step < 0 {
            self.rarely()?;
        }
        match count.checked_add(step) {
            Some(count) if if step < 0 { count >= limit } else { count <= limit } => {
                self.set(i.b, constant(count as u64));
                self.repeat(runtime, i)
            }
            _ => Ok(()),
        }
    }

    #[inline(always)]
    pub fn start_each(&mut self, runtime: &mut Runtime, i: &Instruction) -> Result<(), Stop> {
        let receiver = self.get(i.b);
        if receiver.is_integer()
            || receiver.object().is_some_and(|object| object.shape() == ShapeId(i.x.get() as u32))
        {
            self.set(i.d, Value::small(-1));
            self.set(i.e, Value::NIL);
            self.take(i);
            return Ok(());
        }
        self.rarely()?;
        let Some(state) = self.first_state(runtime, i, receiver) else {
            self.jump(i.fallback());
            return Ok(());
        };
        for (register, value) in (i.e..).zip(state) {
            self.set(register, value);
        }
        self.take(i);
        runtime.after_allocating()
    }

    #[inline(always)]
    fn first_state(&self, runtime: &mut Runtime, i: &Instruction, receiver: Value) -> Option<[Value; 3]> {
        let (send, collection) = (self.fallback_send(i), receiver.object()?);
        match send.op.get() {
            Op::SendTableEach if send.is_for(collection.shape()) => Table(collection).start_of_walk(),
            Op::SendSequenceEach if send.is_for(collection.shape()) => {
                let (objects, notes) = (&mut runtime.objects, known_object(constant(send.x.get())));
                Some([
                    Value::ZERO,
                    objects.heap.next_change(collection, notes, objects.shapes.vector)?,
                    Value::NIL,
                ])
            }
            _ => None,
        }
    }

    #[inline(always)]
    pub fn each_next(&mut self, runtime: &mut Runtime, i: &Instruction) -> Result<(), Stop> {
        self.close_body(runtime, i)?;
        let turn = match self.get(i.e).index() {
            None => self.indexed_turn(i),
            Some(position) => {
                self.rarely()?;
                self.walking_turn(runtime, i, position).unwrap_or(Turn::Interrupted)
            }
        };
        match turn {
            Turn::Visit(element, key) => {
                self.set(i.a, element);
                self.set(i.d, key);
                return self.repeat(runtime, i);
            }
            Turn::End => {}
            Turn::Interrupted => self.jump(i.fallback()),
        }
        Ok(())
    }

    /// For an integer or a vector.
    #[inline(always)]
    fn indexed_turn(&mut self, i: &Instruction) -> Turn {
        let receiver = self.get(i.b);
        let index = constant(self.get(i.d).bits().wrapping_add(Value::small(1).bits()));
        match receiver.scaled_integers(index) {
            Some((count, scaled)) if scaled < count => Turn::Visit(index, index),
            Some(_) => {
                self.set(i.b, Value::NIL);
                Turn::End
            }
            None if index.address() < known_object(receiver).len() => {
                Turn::Visit(field(receiver, index.address() as u64), index)
            }
            // The vector has moved away meanwhile.
            None if receiver.is_indirect() => Turn::Interrupted,
            None => Turn::End,
        }
    }

    /// For a sequence or a table. The body may have made anything of it.
    #[inline(always)]
    fn walking_turn(&mut self, runtime: &Runtime, i: &Instruction, position: usize) -> Option<Turn> {
        let (collection, seen) = (self.get(i.b).of_kind(Kind::Plain)?, known_object(self.get(i.e + 1)));
        let (position, turn) = match self.get(i.e + 2).index() {
            None => (position, sequence_turn(collection, seen, position)?),
            Some(end) => {
                let entry =
                    Table(collection).next_entry(seen, position..end, runtime.lookup.guards.removed_key?)?;
                runtime.objects.spend((entry.map_or(end, |(at, ..)| at) - position) * size_of::<Value>());
                entry.map_or((end, Turn::End), |(at, element, key)| (at, Turn::Visit(element, key)))
            }
        };
        self.set(i.e, (position + 1).into());
        Some(turn)
    }
}

#[inline(always)]
fn sequence_turn(sequence: Object, note: Object, position: usize) -> Option<Turn> {
    if sequence.len() < layout::sequence::FIELDS
        || note.values().get(layout::note::IS_BLANK) != Some(&Value::TRUE)
    {
        return None;
    }
    let (storage, offset, size) = collections::parts(sequence.into())?;
    Some(if position < size {
        Turn::Visit(field(storage, (offset + position) as u64), position.into())
    } else {
        Turn::End
    })
}
