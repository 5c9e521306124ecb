//! Semaphores: objects with a `count`, and the processes that wait at them.

use super::held::Held;
use super::{Process, State};
use crate::contract::Field;
use crate::host::ProcessId;
use crate::objects::{Object, Objects, Place, Refusal, Value};
use crate::runtime::Runtime;
use crate::runtime::primitives::Stop;

impl Runtime {
    /// The field with a semaphore's count: how many may pass, or true once all may.
    fn count_field(&self, semaphore: Object) -> Result<usize, Refusal> {
        match self.objects.place_of(semaphore, Field::Count) {
            Some(Place::Field(index)) => Ok(index as usize),
            _ => Err(Refusal::BadType),
        }
    }

    pub(in crate::runtime) fn wait_at(&mut self, semaphore: Object) -> Result<(), Stop> {
        let field = self.count_field(semaphore)?;
        // A signal that is being held back belongs to those that came first.
        if !self.is_atomic() && self.first_at(semaphore).is_some() {
            self.close_turn_savepoint();
        }
        let count = semaphore.values()[field];
        match count.integer() {
            Some(count @ 1..) => self.objects.heap.store(semaphore, field, Value::small(count - 1)),
            Some(_) => {
                self.before_waiting("wait at a semaphore")?;
                self.scheduler.sequence += 1;
                let place = (semaphore.address(), self.scheduler.sequence, self.process.id);
                self.scheduler.semaphores.insert(place);
                self.process.state = State::AtSemaphore(place);
                self.keep(semaphore.into());
                return Ok(());
            }
            None if count == Value::TRUE => {}
            None => return Err(Refusal::BadType.into()),
        }
        self.process.stack.answer(semaphore.into());
        Ok(())
    }

    /// In the order of their arrival.
    pub(in crate::runtime) fn waiting_at(
        &self,
        semaphore: Object,
    ) -> impl Iterator<Item = (usize, u64, ProcessId)> {
        let [first, end] = [0, 1].map(|past| (semaphore.address() + past, 0, ProcessId(0)));
        self.scheduler.semaphores.range(first..end).copied()
    }

    fn first_at(&self, semaphore: Object) -> Option<(usize, u64, ProcessId)> {
        self.waiting_at(semaphore).next()
    }

    /// Whether a process waits at this object, or has a signal of it to give back.
    pub fn is_waited_at(&self, object: Object) -> bool {
        let borrowers = self.scheduler.borrowers.iter().filter_map(|id| self.scheduler.processes.get(id));
        let has_signal = |process: &Process| {
            process.granted == object.into() || process.borrowed.iter().any(|&(it, _)| it == object)
        };
        self.count_field(object).is_ok()
            && (self.first_at(object).is_some() || borrowers.chain([&self.process]).any(|it| has_signal(it)))
    }

    /// Gives a semaphore's signals to the processes that wait for them.
    pub(super) fn hand_out(&mut self, semaphore: Object) {
        while let (Ok(field), Some(first)) = (self.count_field(semaphore), self.first_at(semaphore)) {
            match semaphore.values()[field] {
                Value::TRUE => {}
                count => match count.integer() {
                    Some(count @ 1..) => self.objects.heap.store(semaphore, field, Value::small(count - 1)),
                    _ => return,
                },
            }
            let wake = |runtime: &mut Self| {
                runtime.stop_waiting();
                runtime.answer_kept();
                runtime.process.granted = semaphore.into();
                runtime.note_loan(semaphore);
            };
            self.scheduler.semaphores.remove(&first);
            if !self.end_dormant_wait(first.2) {
                self.with_process(first.2, wake);
            }
        }
    }

    pub(in crate::runtime) fn signal(&mut self, semaphore: Object) -> Result<(), Refusal> {
        let field = self.count_field(semaphore)?;
        if let Some(count) = semaphore.values()[field].integer() {
            self.objects.heap.store(semaphore, field, Value::try_small(count + 1).ok_or(Refusal::Overflow)?);
        }
        self.wake_at(semaphore);
        Ok(())
    }

    fn wake_at(&mut self, semaphore: Object) {
        if self.first_at(semaphore).is_some() {
            self.do_or_hold(Held::Signal(semaphore));
        }
    }

    /// Lets every process pass, now and later.
    pub(in crate::runtime) fn open(&mut self, semaphore: Object) -> Result<(), Refusal> {
        let field = self.count_field(semaphore)?;
        self.objects.heap.store(semaphore, field, Value::TRUE);
        self.wake_at(semaphore);
        Ok(())
    }

    /// Notes that the current process has taken a signal which it will give back.
    pub(in crate::runtime) fn borrow(&mut self, semaphore: Object) {
        self.process.borrowed.push((semaphore, self.process.stack.depth()));
        self.note_loan(semaphore);
    }

    pub(in crate::runtime) fn repay(&mut self, semaphore: Object) {
        if let Some(index) = self.process.borrowed.iter().rposition(|&(borrowed, _)| borrowed == semaphore) {
            self.process.borrowed.remove(index);
            self.objects.heap.touch(semaphore);
        }
    }

    fn note_loan(&mut self, semaphore: Object) {
        self.scheduler.borrowers.insert(self.process.id);
        self.objects.heap.touch(semaphore);
    }

    /// Runs `work` with each semaphore's count as it would be without the processes that no store keeps.
    pub fn without_loans<T>(&mut self, work: impl FnOnce(&mut Objects) -> T) -> T {
        let borrowers = self.scheduler.borrowers.iter().filter_map(|id| self.scheduler.processes.get(id));
        let loans = borrowers.filter(|process| process.run.is_none()).flat_map(|process| {
            process.borrowed.iter().map(|&(semaphore, _)| semaphore).chain(process.granted.object())
        });
        let counts: Vec<(Object, usize)> =
            loans.filter_map(|semaphore| Some((semaphore, self.count_field(semaphore).ok()?))).collect();
        counts.iter().for_each(|&(semaphore, field)| self.objects.heap.add_unseen(semaphore, field, 1));
        let result = work(&mut self.objects);
        counts.iter().for_each(|&(semaphore, field)| self.objects.heap.add_unseen(semaphore, field, -1));
        result
    }
}
