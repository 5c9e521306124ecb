//! Semaphores: objects with a `count`, and the processes that wait at them.

use super::State;
use crate::objects::{Content, Object, Objects, Place, Refusal, Value};
use crate::runtime::Runtime;

impl Runtime {
    /// The field with a semaphore's count: how many may pass, or true once all may.
    fn count_field(&self, semaphore: Object) -> Result<usize, Refusal> {
        match self.objects.own_slot(semaphore, "count").map(|slot| slot.content) {
            Some(Content::Data(Place::Field(index))) => Ok(index as usize),
            _ => Err(Refusal::BadType),
        }
    }

    pub(in crate::runtime) fn wait_at(&mut self, semaphore: Object) -> Result<(), Refusal> {
        let field = self.count_field(semaphore)?;
        let count = semaphore.values()[field];
        match count.integer() {
            Some(count @ 1..) => self.objects.heap.store(semaphore, field, Value::small(count - 1)),
            Some(_) => {
                self.scheduler.sequence += 1;
                let place = (semaphore.address(), self.scheduler.sequence);
                self.scheduler.semaphores.insert(place, self.process.id);
                self.process.state = State::AtSemaphore(place);
                self.keep(semaphore.into());
                return Ok(());
            }
            None if count == Value::TRUE => {}
            None => return Err(Refusal::BadType),
        }
        self.process.stack.answer(semaphore.into());
        Ok(())
    }

    fn wake_first_at(&mut self, semaphore: Object) -> bool {
        let address = semaphore.address();
        let first =
            self.scheduler.semaphores.range((address, 0)..(address + 1, 0)).next().map(|(_, &first)| first);
        let wake = |runtime: &mut Self| {
            runtime.stop_waiting();
            runtime.answer_kept();
            runtime.process.granted = semaphore.into();
            runtime.note_loan(semaphore);
        };
        first.and_then(|first| self.with_process(first, wake)).is_some()
    }

    pub(in crate::runtime) fn signal(&mut self, semaphore: Object) -> Result<(), Refusal> {
        let field = self.count_field(semaphore)?;
        if !self.wake_first_at(semaphore)
            && let Some(count) = semaphore.values()[field].integer()
        {
            self.objects.heap.store(semaphore, field, Value::try_small(count + 1).ok_or(Refusal::Overflow)?);
        }
        Ok(())
    }

    /// Lets every process pass, now and later.
    pub(in crate::runtime) fn open(&mut self, semaphore: Object) -> Result<(), Refusal> {
        let field = self.count_field(semaphore)?;
        self.objects.heap.store(semaphore, field, Value::TRUE);
        while self.wake_first_at(semaphore) {}
        Ok(())
    }

    /// Notes that the current process has taken a signal which it will give back.
    pub(in crate::runtime) fn borrow(&mut self, semaphore: Object) {
        self.process.borrowed.push(semaphore);
        self.note_loan(semaphore);
    }

    pub(in crate::runtime) fn repay(&mut self, semaphore: Object) {
        if let Some(index) = self.process.borrowed.iter().rposition(|&borrowed| borrowed == semaphore) {
            self.process.borrowed.remove(index);
            self.objects.heap.touch(semaphore);
        }
    }

    fn note_loan(&mut self, semaphore: Object) {
        self.scheduler.borrowers.insert(self.process.id);
        self.objects.heap.touch(semaphore);
    }

    /// Runs `work` with each semaphore's count as it would be without the processes, which no store keeps.
    pub fn without_loans<T>(&mut self, work: impl FnOnce(&mut Objects) -> T) -> T {
        let borrowers = self.scheduler.borrowers.iter().filter_map(|id| self.scheduler.processes.get(id));
        let loans =
            borrowers.flat_map(|process| process.borrowed.iter().copied().chain(process.granted.object()));
        let counts: Vec<(Object, usize)> =
            loans.filter_map(|semaphore| Some((semaphore, self.count_field(semaphore).ok()?))).collect();
        counts.iter().for_each(|&(semaphore, field)| self.objects.heap.add_unseen(semaphore, field, 1));
        let result = work(&mut self.objects);
        counts.iter().for_each(|&(semaphore, field)| self.objects.heap.add_unseen(semaphore, field, -1));
        result
    }
}
