//! Sends that a cache has an answer for.

use super::{
    Machine, SLOW, Stop, character_at, clone, collections, constant, element, field, identical, known_object,
};
use crate::code::{Binding, Instruction, Op};
use crate::objects::Value;
use crate::runtime::Runtime;

/// Whether a shortcut makes no call, and so can be tried again if it has failed in a quick machine.
#[inline(always)]
fn is_short(op: Op) -> bool {
    use Op::*;
    matches!(op, SendAt | SendAtPut | SendIdentical | SendSequenceAt | SendSequenceAtPut | SendSequenceAdd)
}

impl<const IS_QUICK: bool> Machine<IS_QUICK> {
    /// A send whose inline cache holds `op`.
    #[inline(always)]
    pub fn cached(&mut self, runtime: &mut Runtime, i: &Instruction, op: Op) -> Result<(), Stop> {
        let receiver = self.get(i.b);
        let needs_object = matches!(
            op,
            Op::SendGet | Op::SendSet | Op::SendSetParent | Op::SendAt | Op::SendAtPut | Op::SendClone
        ) || op.is_for_collections();
        let is_hit = match receiver.object() {
            Some(object) => i.is_for(object.shape()),
            None => {
                std::hint::cold_path();
                !needs_object && i.is_for(runtime.objects.shape_of(receiver))
            }
        };
        if !is_hit {
            std::hint::cold_path();
            return Err(SLOW);
        }
        self.bound(runtime, i, receiver, Binding { op, x: i.x.get(), y: i.y.get() })
    }

    /// A send through the shared table. Each of its common cases gets its own short copy of `bound`.
    #[inline(always)]
    pub fn send_from(&mut self, runtime: &mut Runtime, i: &Instruction, start: Value) -> Result<(), Stop> {
        let binding = runtime.lookup.cache.probe(runtime.objects.shape_of(start), i.y.get()).ok_or(SLOW)?;
        let receiver = self.get(i.b);
        match binding.op {
            Op::SendMethod => self.bound(runtime, i, receiver, Binding { op: Op::SendMethod, ..binding }),
            Op::SendGet => self.bound(runtime, i, receiver, Binding { op: Op::SendGet, ..binding }),
            Op::SendConstant => self.bound(runtime, i, receiver, Binding { op: Op::SendConstant, ..binding }),
            Op::SendResending => {
                self.bound(runtime, i, receiver, Binding { op: Op::SendResending, ..binding })
            }
            _ => {
                self.rarely()?;
                self.bound(runtime, i, receiver, binding)
            }
        }
    }

    #[inline(always)]
    fn bound(
        &mut self,
        runtime: &mut Runtime,
        i: &Instruction,
        receiver: Value,
        binding: Binding,
    ) -> Result<(), Stop> {
        let Binding { op, x, y } = binding;
        let constant = || constant(x);
        let result = match op {
            Op::SendMethod => return self.call(runtime, i, receiver, y),
            Op::SendResending => return self.call_resending(runtime, i, x, y),
            Op::SendConstant => Some(constant()),
            Op::SendGet => Some(field(receiver, y)),
            Op::SendGetInherited => Some(field(constant(), y)),
            Op::SendSet | Op::SendSetInherited => {
                self.store(runtime, if op == Op::SendSet { receiver } else { constant() }, y, self.get(i.d))?;
                Some(receiver)
            }
            Op::SendAt => element(receiver, self.get(i.d)),
            Op::SendCharacterAt if self.answer(i, character_at(runtime, receiver, self.get(i.d))) => {
                return Ok(());
            }
            Op::SendCharacterAt if IS_QUICK => return self.rarely(),
            Op::SendAtPut => self.put_element(runtime, i, receiver)?,
            Op::SendSetParent
                if runtime.objects.heap.try_known_change(known_object(receiver), y as u32, self.get(i.d)) =>
            {
                Some(receiver)
            }
            Op::SendSetParent => return Err(SLOW),
            Op::SendSize => Some(known_object(receiver).len().into()),
            Op::SendIdentical => identical(receiver, self.get(i.d)).map(Value::from),
            Op::SendIsEmpty => field(receiver, x).integer().map(|size| (size == 0).into()),
            Op::SendSequenceAt => collections::at(receiver, self.get(i.d)),
            Op::SendSequenceAtPut => self.sequence_at_put(runtime, receiver, self.get(i.d), self.get(i.e))?,
            Op::SendSequenceAdd => self.sequence_add(runtime, receiver, self.get(i.d))?,
            Op::SendTableAt => self.table_at(runtime, receiver, self.get(i.d))?.flatten(),
            Op::SendTableIncludes => {
                self.find(runtime, receiver, self.get(i.d))?.map(|(_, position)| position.is_some().into())
            }
            Op::SendTableRemove => self.table_remove(runtime, receiver, self.get(i.d), constant())?,
            Op::SendSequenceRemoveFirst | Op::SendSequenceRemoveLast | Op::SendListAdd | Op::SendTablePut => {
                let result = match op {
                    Op::SendListAdd => collections::add_link(runtime, receiver, self.get(i.d), constant()),
                    Op::SendTablePut => self.table_put(runtime, i, receiver, constant())?,
                    _ => collections::remove_end(runtime, receiver, op == Op::SendSequenceRemoveFirst),
                };
                if self.answer(i, result) {
                    return runtime.after_allocating();
                }
                None
            }
            Op::SendClone if self.answer(i, clone(runtime, receiver)) => return runtime.after_allocating(),
            Op::SendBitAnd
            | Op::SendBitOr
            | Op::SendBitXor
            | Op::SendShiftLeft
            | Op::SendShiftRight
            | Op::SendCharacterAt
            | Op::SendIdentityHash
            | Op::SendPrimitive
                if self.primitive(runtime, i, x).is_ok() =>
            {
                return runtime.after_allocating();
            }
            _ => None,
        };
        if self.answer(i, result) {
            return Ok(());
        }
        std::hint::cold_path();
        if is_short(op) {
            self.rarely()?;
        }
        self.call(runtime, i, receiver, y)
    }

    /// Answers the vector, if the index is within it.
    #[inline(always)]
    pub fn put_element(
        &self,
        runtime: &mut Runtime,
        i: &Instruction,
        vector: Value,
    ) -> Result<Option<Value>, Stop> {
        let Some(index) = self.get(i.d).index().filter(|&index| index < known_object(vector).len()) else {
            return Ok(None);
        };
        self.store(runtime, vector, index as u64, self.get(i.e))?;
        Ok(Some(vector))
    }
}
