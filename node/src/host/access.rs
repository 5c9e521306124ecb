//! Routes to the access part: all that comes from a viewer or a caller passes through here first.

use std::sync::Arc;

use dself_common::{Bearer, Role};
use dself_proto::v1::{self, answer::Outcome, datum, question::Kind};
use dself_vm::host::{Datum, ErrorKind, Failure, NodeId, Reference};
use tokio::time::Instant;

use super::Host;
use super::state::links::Opening;
use super::state::tasks::Asker;
use crate::base::{LinkId, Wait, lobby_of};
use crate::parts::access::{Demand, censor, confine, forbidden, is_public, permit};
use crate::wire::Convert;

impl Host {
    /// Who is at the other end of a link, unless that is an admin.
    pub(super) fn restricted(&self, link: LinkId) -> Option<Arc<Bearer>> {
        self.links.get(&link)?.bearer.as_ref().filter(|bearer| bearer.role != Role::Admin).cloned()
    }

    pub fn permit_backup(&mut self, bearer: &Bearer) -> Result<(), Failure> {
        permit(bearer, Demand::Backup, &|_| false).inspect_err(|it| self.log_refusal(bearer, &it.message))
    }

    pub(super) fn screen_hello(&mut self, opening: &Opening, hello: &v1::Hello) -> Result<(), Failure> {
        let id = hello.id.convert();
        let Some(bearer) = opening.bearer.as_deref().filter(|bearer| bearer.role != Role::Admin) else {
            self.access.end_session(id);
            return Ok(());
        };
        // A session's id is no secret, so one that is known can be resumed only by whoever began it.
        let is_anothers =
            id == self.id || self.peers.get(id).is_some_and(|it| it.bearer.as_ref() != Some(bearer));
        let verdict = match (hello.is_node, is_anothers) {
            (true, _) => permit(bearer, Demand::NodeLink, &|_| false),
            (false, true) => Err(forbidden(bearer, "take another's session")),
            (false, false) => {
                self.access.begin_session(bearer, id);
                Ok(())
            }
        };
        verdict.inspect_err(|refusal| self.log_refusal(bearer, &refusal.message))
    }

    pub(super) fn message_bytes_for(&self, opening: &Opening) -> usize {
        let limits = &self.settings.limits;
        match opening.bearer.as_ref().map(|bearer| bearer.role) {
            Some(Role::Caller) => limits.message_bytes.min(limits.caller_message_bytes),
            _ => limits.message_bytes,
        }
    }

    /// Says who a question is from, and leaves in it only what they may ask.
    pub(super) fn screen_question(
        &mut self,
        link: LinkId,
        question: &mut v1::Question,
    ) -> Result<Asker, Failure> {
        let Some(linked) = self.links.get(&link) else { return Ok(Asker::default()) };
        let peer = linked.peer;
        if linked.is_node {
            let bearer = question.bearer.take().map(|bearer| Arc::new(bearer.into()));
            return Ok(Asker { bearer, is_caller_itself: question.is_callers_own, _seat: None });
        }
        let Some(bearer) = self.restricted(link) else {
            return Ok(Asker { bearer: linked.bearer.clone(), ..Asker::default() });
        };
        let has_own_claims = self.locks.keep_own_claims(peer, &mut question.claims);
        self.permit(peer, &bearer, Demand::Question(question))?;
        let seat = match &mut question.kind {
            Some(Kind::Run(_) | Kind::Unlock(_)) if !has_own_claims => return Err(self.locks.lock_lost()),
            // These only help work that is under way to end.
            Some(Kind::Hold(_) | Kind::Unlock(_)) => None,
            Some(Kind::Lock(_)) => {
                let held = self.locks.count_claims_of(&self.access.sessions(&bearer).collect());
                self.access.seat(&bearer, Some(held))?
            }
            _ => self.access.seat(&bearer, None)?,
        };
        if let Some(Kind::Run(run)) = &mut question.kind {
            confine(run);
        }
        Ok(Asker { is_caller_itself: bearer.role == Role::Caller, bearer: Some(bearer), _seat: seat })
    }

    /// Judges what a callback has answered.
    pub(super) fn screen_outcome(&mut self, link: LinkId, outcome: Option<&Outcome>) -> Result<(), Failure> {
        let (Some(bearer), Some(outcome)) = (self.restricted(link), outcome) else { return Ok(()) };
        let verdict = self.permit(self.links[&link].peer, &bearer, Demand::Answer(outcome));
        verdict.inspect_err(|refusal| self.log_refusal(&bearer, &refusal.message))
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

    /// What only an object's own node can check of a caller's locks and watches.
    pub(super) fn check_public(&self, wait: Wait, target: &Datum, kind: &Kind) -> Result<(), Failure> {
        let task = self.tasks.get(wait.task).filter(|task| task.asker.is_caller_itself);
        let Some((task, Some(bearer))) = task.map(|task| (task, &task.asker.bearer)) else { return Ok(()) };
        let Ok(object) = self.own_object(target, "used") else { return Ok(()) };
        let is_anothers =
            || self.locks.table().hold(object).is_some_and(|it| it.chain.id.origin != task.chain.id.origin);
        let refused = match kind {
            Kind::Lock(_) if !self.vm.is_public(object, None) => "lock an object that has no public slot",
            Kind::Watch(watch) if !self.vm.is_public(object, Some(&watch.slot)) => {
                "watch a slot that is not public"
            }
            Kind::Unlock(_) if is_anothers() => "end another's hold",
            _ => return Ok(()),
        };
        Err(forbidden(bearer, refused))
    }

    /// Logs a refusal on its way out, and keeps source and private values from a caller.
    pub(super) fn screen_failure(&mut self, link: LinkId, answer: &mut v1::Answer) {
        let Some(Outcome::Failure(failure)) = &mut answer.outcome else { return };
        let Some(bearer) = self.restricted(link) else { return };
        let is_refusal = matches!(failure.kind.as_str().into(), ErrorKind::Forbidden | ErrorKind::Limit);
        if is_refusal {
            self.log_refusal(&bearer, &failure.message);
        }
        if bearer.role == Role::Caller
            && let Some(v1::Failure { kind, message: cause, trace, .. }) = censor(failure)
            && !is_refusal
            && kind != ErrorKind::Cancelled.name()
            && let Some(omitted) = self.access.failed(&bearer, Instant::now())
        {
            tracing::warn!(name = bearer.name, kind, ?cause, ?trace, omitted, "a caller's call failed");
        }
    }

    /// Decides who may read an error that a client's object has answered.
    pub(super) fn screen_callback_failure(&self, link: LinkId, wait: Option<Wait>, answer: &mut v1::Answer) {
        let Some(Outcome::Failure(failure)) = &mut answer.outcome else { return };
        let Some(client) = self.links.get(&link).filter(|linked| !linked.is_node) else { return };
        let asker = wait.and_then(|wait| self.tasks.get(wait.task)?.asker.bearer.as_deref());
        failure.is_public = is_public(failure, client.bearer.as_deref(), asker);
    }

    fn log_refusal(&mut self, bearer: &Bearer, cause: &str) {
        if let Some(omitted) = self.access.refused(bearer, Instant::now()) {
            tracing::warn!(
                name = bearer.name,
                role = bearer.role.name(),
                cause,
                omitted,
                "refused a request"
            );
        }
    }
}
