//! Notes which registers are needed later, and what each is called, so that a paused activation can be put into words.
//!
//! Whatever keeps a value in a register while other code runs must hold it here.

use super::assembler::Label;
use super::scope::Location;
use super::{Compiler, SELF};
use crate::code::{Held, Landmark, Register, Role, Stage};
use crate::syntax::ast::{Expression, Receiver, Send};

/// A [`Landmark`] whose instruction has no index yet.
#[derive(Clone, Copy)]
pub(super) struct Spot {
    pub label: Label,
    pub stage: Stage,
    pub at: Option<u32>,
    pub held: Held,
}

impl Spot {
    pub fn at_index(self, index: usize) -> Landmark {
        Landmark { index, stage: self.stage, at: self.at, held: self.held }
    }
}

impl Compiler<'_> {
    /// It lasts as long as the temporaries that are being taken.
    pub(super) fn hold(&mut self, register: Register, role: Role, at: Option<u32>) {
        self.held = self.places.hold(self.held, register, role, at);
    }

    pub(super) fn hold_for(&mut self, send: &Send, register: Register, role: Role) {
        if register != SELF {
            self.hold(register, role, Some(send.span.start));
        }
    }

    pub(super) fn hold_variable(&mut self, index: usize) {
        let variable = &self.scope[index];
        if let Location::Register(register) = variable.location {
            self.hold(register, Role::Variable(variable.name.clone()), variable.at);
        }
    }

    /// Comes after a statement, which may have given a local its first value.
    pub(super) fn hold_first_assigned(&mut self, statement: &Expression) {
        if let Expression::Send(send) = statement
            && matches!((&send.receiver, &send.arguments[..]), (Receiver::Implicit, [_]))
            && let Some(index) = self.resolve(&send.selector).filter(|&index| self.scope[index].begins_unset)
        {
            self.hold_variable(index);
        }
    }

    /// Before the next instruction.
    pub(super) fn spot(&mut self, stage: Stage, at: Option<u32>) -> Spot {
        Spot { label: self.assembler.here(), stage, at, held: self.held }
    }

    /// Lets an activation pause before the next instruction.
    pub(super) fn landmark(&mut self, stage: Stage, at: Option<u32>) -> Label {
        let spot = self.spot(stage, at);
        self.landmarks.push(spot);
        spot.label
    }

    /// Emits the body of a loop that keeps its state in these registers. Answers where a turn begins, and what `emit` does.
    pub(super) fn turn<T>(
        &mut self,
        send: &Send,
        state: &[(Register, Role)],
        emit: impl FnOnce(&mut Self) -> T,
    ) -> (Label, T) {
        let held = self.held;
        state.iter().for_each(|(register, role)| self.hold_for(send, *register, role.clone()));
        let turn = (self.landmark(Stage::Turn, Some(send.span.start)), emit(self));
        self.held = held;
        turn
    }
}
