//! Routes to the access part: all that comes from a viewer or a caller passes through here first.

use std::sync::Arc;

use dself_common::{Bearer, Role};
use dself_proto::v1::{self, answer::Outcome, datum, question::Kind};
use dself_vm::host::{Datum, Failure, NodeId, Reference};

use super::Host;
use super::state::tasks::Asker;
use crate::base::{LinkId, Wait, lobby_of};
use crate::parts::access::{Demand, is_public, permit, permit_use};
use crate::wire::Convert;

impl Host {
    pub fn permit_backup(&mut self, bearer: &Bearer) -> Result<(), Failure> {
        permit(bearer, Demand::Backup, &|_| false)
            .inspect_err(|it| self.access.log_refusal(self.now, bearer, &it.message))
    }

    /// Says who a question is from, and leaves in it only what they may ask.
    pub(super) fn screen_question(
        &mut self,
        link: LinkId,
        question: &mut v1::Question,
    ) -> Result<Asker, Failure> {
        let Some(linked) = self.links.get(link) else { return Ok(Asker::default()) };
        let peer = linked.peer;
        if linked.is_node {
            let bearer = question.bearer.take().map(|bearer| Arc::new(bearer.into()));
            return Ok(Asker { bearer, is_caller_itself: question.is_callers_own, ..Asker::default() });
        }
        let Some(bearer) = self.links.restricted(link) else {
            let Some(user) = question.bearer.take().filter(|_| linked.is_in_process) else {
                return Ok(Asker { bearer: linked.bearer.clone(), ..Asker::default() });
            };
            let user = Arc::new(user.into());
            let seat = self.access.admit_user(&user, question.kind.as_ref())?;
            return Ok(Asker { bearer: Some(user), is_caller_itself: true, _seat: seat, trace: None });
        };
        let has_own_claims = self.locks.keep_own_claims(peer, &mut question.claims);
        self.permit(peer, &bearer, Demand::Question(question))?;
        if !has_own_claims && matches!(question.kind, Some(Kind::Run(_) | Kind::Unlock(_))) {
            return Err(self.locks.lock_lost());
        }
        let seat = self
            .access
            .admit(&bearer, &mut question.kind, |sessions| self.locks.count_claims_of(sessions))?;
        Ok(Asker {
            is_caller_itself: bearer.role == Role::Caller,
            bearer: Some(bearer),
            _seat: seat,
            trace: None,
        })
    }

    /// Judges what a callback has answered.
    pub(super) fn screen_outcome(&mut self, link: LinkId, outcome: Option<&Outcome>) -> Result<(), Failure> {
        let (Some(linked), Some(outcome)) = (self.links.get(link), outcome) else { return Ok(()) };
        let Some(bearer) = linked.restricted() else { return Ok(()) };
        let verdict = self.permit(linked.peer, bearer, Demand::Answer(outcome));
        verdict.inspect_err(|refusal| self.access.log_refusal(self.now, bearer, &refusal.message))
    }

    fn permit(&self, peer: NodeId, bearer: &Bearer, demand: Demand) -> Result<(), Failure> {
        permit(bearer, demand, &|named| match named {
            datum::Kind::Reference(reference) => {
                let reference: Reference = (*reference).convert();
                reference.node == peer
                    || Datum::Reference(reference) == lobby_of(self.id)
                    || self.references.ledger().has_lent(peer, reference)
            }
            datum::Kind::Connection(url) => {
                bearer.role == Role::Viewer && self.vm.connections().contains(url)
            }
            _ => false,
        })
    }

    /// What a caller asks itself is checked, and not what a method does on its behalf.
    pub(super) fn check_public(&self, wait: Wait, target: &Datum, kind: &Kind) -> Result<(), Failure> {
        let task =
            self.tasks.get(wait.task).filter(|task| task.asker.is_caller_itself && wait.ticket().is_none());
        let Some((task, Some(bearer))) = task.map(|task| (task, &task.asker.bearer)) else { return Ok(()) };
        let Ok(object) = self.own_object(target, "used") else { return Ok(()) };
        let is_anothers =
            || self.locks.table().hold(object).is_some_and(|it| it.chain.id.origin != task.chain.id.origin);
        permit_use(bearer, kind, || self.vm.has_public_slot(object), is_anothers)
    }

    pub(super) fn screen_failure(&mut self, link: LinkId, answer: &mut v1::Answer) {
        if let Some(Outcome::Failure(failure)) = &mut answer.outcome {
            self.screen(link, failure);
        }
    }

    /// A user of the web shares its link with the others, so only the task says who is to get this answer.
    pub(super) fn screen_failure_for_user(&mut self, link: LinkId, asker: &Asker, answer: &mut v1::Answer) {
        if let (Some(Outcome::Failure(failure)), Some(user)) = (&mut answer.outcome, &asker.bearer)
            && asker.is_caller_itself
            && self.links.get(link).is_some_and(|linked| !linked.is_node && linked.restricted().is_none())
        {
            self.access.screen_failure(self.now, user, failure);
        }
    }

    pub(super) fn screen(&mut self, link: LinkId, failure: &mut v1::Failure) {
        if let Some(bearer) = self.links.restricted(link) {
            self.access.screen_failure(self.now, &bearer, failure);
        }
    }

    /// Decides who may read an error that a client's object has answered.
    pub(super) fn screen_callback_failure(&self, link: LinkId, wait: Option<Wait>, answer: &mut v1::Answer) {
        let Some(Outcome::Failure(failure)) = &mut answer.outcome else { return };
        let Some(client) = self.links.get(link).filter(|linked| !linked.is_node) else { return };
        let asker = wait.and_then(|wait| self.tasks.get(wait.task)?.asker.bearer.as_deref());
        failure.is_public = is_public(failure, client.bearer.as_deref(), asker);
    }
}
