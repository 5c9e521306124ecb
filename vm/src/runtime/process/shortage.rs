//! What a full heap does to processes.
//!
//! A request's first turn runs under a savepoint, and is undone if it has made the heap grow. So a full node still
//! answers, and lets a request free something. Other turns cannot be undone. They fail if they add much, and once the
//! heap has used up its overdraft their processes are cancelled. Neither happens in code that is `_Indivisible`.

use super::held::Held;
use super::scheduler::BUDGET;
use super::{Process, State};
use crate::host::{ErrorKind, Failure, Flow};
use crate::objects::{Kind, Value};
use crate::runtime::{Need, Runtime};

impl Runtime {
    fn out_of_memory(&self) -> Failure {
        let limit = self.objects.heap.limit;
        Failure::new(ErrorKind::OutOfMemory, format!("the heap is at its limit of {limit} bytes"))
    }

    /// A fork is left out, since its first turn sets up the handlers that tell others of its end.
    pub(super) fn is_refusable(&self) -> bool {
        self.process.is_restartable && !self.process.job.is_fork
    }

    fn has_outgrown(&mut self, result: Value) -> bool {
        if !self.objects.heap.is_full() || !self.is_refusable() || !self.objects.heap.log.is_recording() {
            return false;
        }
        let forks = self.transaction.held.iter().filter(|(_, held)| matches!(held, Held::Fork(_))).count();
        // Whoever asked may hold on to such an answer, which is rarely worth refusing a read for.
        let is_kept = self.objects.heap.is_overdrawn()
            && result
                .object()
                .is_some_and(|object| object.kind().has_own_slots() || object.kind() == Kind::Block);
        self.objects.heap.has_grown(if is_kept { result } else { Value::NIL }, forks * size_of::<Process>())
    }

    /// Comes before an instruction makes the turn's changes final.
    pub(super) fn check_growth(&mut self) -> Flow {
        if self.has_outgrown(Value::NIL) { Err(self.out_of_memory().into()) } else { Ok(()) }
    }

    /// Comes before they become final between two instructions. Answers whether the turn was undone: then the
    /// request has failed, or begins again after a collection that may find room for it.
    pub fn refuse_growth(&mut self, result: Value) -> bool {
        if !self.has_outgrown(result) {
            return false;
        }
        self.undo_down_to(0, true);
        self.process.is_short_of_memory = false;
        if self.objects.heap.may_have_shrunk && !self.process.is_cancelled {
            let again = |runtime: &mut Self| {
                runtime.objects.fuel.set(BUDGET);
                runtime.objects.heap.log.begin(false);
                Ok(())
            };
            _ = self.ask_for(Need::Collection(Vec::new(), Box::new(again)));
        } else {
            self.give_up();
            self.raise(self.out_of_memory().into(), None);
        }
        true
    }

    /// Goes on with an instruction that found no room. An allocation of indivisible code may use the overdraft, which
    /// is enough for the library's own tables. A program's collection may need more, and so allocates before it changes.
    pub fn after_collection(&mut self, rest: impl FnOnce(&mut Self) -> Flow) -> Flow {
        let heap = &mut self.objects.heap;
        let limit = heap.limit;
        if self.process.stack.is_indivisible() {
            heap.limit = limit.max(heap.bytes() + heap.overdraft());
        }
        let flow = rest(self);
        self.objects.heap.limit = limit;
        flow
    }

    /// Whether the running process could add for good to a heap that has no overdraft left.
    pub fn would_overdraw(&self) -> bool {
        self.objects.heap.is_overdrawn() && !self.is_refusable() && !self.process.is_cancelled
    }

    /// Comes after work that nobody has weighed, and that may have freed something.
    pub(super) fn note_unweighed_work(&mut self) {
        let heap = &mut self.objects.heap;
        // Otherwise each of many processes that are cancelled together would cost a collection.
        heap.may_have_shrunk |= !(self.process.is_cancelled && heap.is_overdrawn());
    }

    /// Has the running process fail at its first call or turn of a loop that is not indivisible.
    pub fn run_short_of_memory(&mut self) {
        self.process.is_short_of_memory = true;
    }

    #[inline]
    pub fn fail_if_short_of_memory(&mut self) {
        let Process { is_short_of_memory, state, stack, .. } = &*self.process;
        if !is_short_of_memory || *state != State::Ready || !self.has_stepped {
            return;
        }
        if stack.frame().code.is_none() || stack.is_indivisible() {
            return;
        }
        self.process.is_short_of_memory = false;
        if self.objects.heap.is_overdrawn() && !self.is_refusable() {
            self.cancel_current(self.out_of_memory());
        } else {
            self.raise_between(self.out_of_memory());
        }
    }
}
