//! Decides what becomes of a link that has been greeted.
//!
//! A node that has restarted and a *twin*, which runs on a copy of its world at the same time, both greet with a known
//! id and a new incarnation. Only a ping on the present link shows which it is.

use std::cmp::Ordering;
use std::sync::Arc;
use std::time::Duration;

use dself_proto::v1::{self, frame::Kind};
use dself_proto::{Bearer, Link, LinkError, OTHER_PROTOCOL};
use dself_vm::host::NodeId;
use tokio::time::Instant;
use uuid::Uuid;

use super::{Action, Deadline, Links};
use crate::base::{Aim, LinkId, Trust};
use crate::wire::Convert;

/// How long the present link has to answer. It is shorter than the rival's patience with its greeting.
const PING_TIME: Duration = Duration::from_secs(1);
/// Whoever is refused keeps dialling, so each kind of refusal is logged only this often.
const LOG_PAUSE: Duration = Duration::from_secs(60);

/// How a link came about.
pub(crate) struct Opening {
    /// What this node dialled, if it did.
    pub aim: Option<Aim>,
    /// As `link` and `lost_link` in this node's hello.
    pub name: u64,
    pub lost_link: u64,
    /// Who relays it, if it is a tunnel.
    pub gateway: Option<NodeId>,
    pub trust: Trust,
    /// Whose certificate the other end has shown, if it came to this node.
    pub bearer: Option<Arc<Bearer>>,
    pub is_in_process: bool,
}

impl Opening {
    pub fn accepted(trust: Trust) -> Self {
        Self { aim: None, name: 0, lost_link: 0, gateway: None, trust, bearer: None, is_in_process: false }
    }
}

pub(crate) struct Greeted {
    pub link: Link,
    pub hello: v1::Hello,
    /// Whether to keep it, if the other node has decided that.
    pub verdict: Option<bool>,
}

/// A new link that waits for the ping on the present one.
pub(super) struct Rival {
    pinged_micros: u64,
    pub opening: Opening,
    pub greeted: Greeted,
}

/// What the rest of the node knows that bears on a greeting.
pub(crate) struct Known {
    /// The link that the greeter has already.
    pub present: Option<LinkId>,
    /// Whether its id is a node's, if it is anyone's.
    pub is_node: Option<bool>,
    /// How its epoch compares with the last of its node.
    pub succession: Ordering,
    /// Whether it lacks a state of its world that this node has seen, and whether the last greeter of its id did.
    pub is_earlier: bool,
    pub was_earlier: bool,
    /// Why this process takes no link now.
    pub refusal: Option<v1::Failure>,
    /// Of this process.
    pub epoch: u64,
    pub uptime: Duration,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Ruling {
    /// This process has dialled itself.
    Itself,
    Refuse(Box<v1::Failure>),
    /// It is this node's own twin, and the older of the two. Refuse it, and stop.
    GiveWay(Box<v1::Failure>),
    /// Ask [`Links::contest`].
    Contest(LinkId),
    /// End this link, whose world is an earlier one, and rule again.
    Displace(LinkId),
    /// Keep it, in place of any that the peer has.
    Keep,
    /// Keep the link that the peer has.
    Drop,
}

/// A refusal that only an operator can mend. Nothing is read from a link that gets one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Refusal {
    Twin,
    /// The node's database has gone back in time.
    Earlier,
    Protocol,
}

impl Refusal {
    fn reason(self) -> &'static str {
        match self {
            Self::Twin => "twin",
            Self::Earlier => "earlier",
            Self::Protocol => OTHER_PROTOCOL,
        }
    }

    pub fn of(cause: &LinkError) -> Option<Self> {
        let LinkError::Refused(refusal) = cause else { return None };
        [Self::Twin, Self::Earlier, Self::Protocol].into_iter().find(|it| it.reason() == refusal.reason)
    }

    fn failure(self, kind: &str, message: String) -> v1::Failure {
        v1::Failure { reason: self.reason().into(), ..v1::Failure::new(kind, message) }
    }
}

fn twin_refusal(hello: &v1::Hello, place: &str) -> v1::Failure {
    let message = format!(
        "the id {} is in use {place}: two nodes may have been started from copies of one world. Stop one, or \
         make the copy with `dself restore --new-identity`",
        Uuid::from(hello.id.unwrap_or_default())
    );
    Refusal::Twin.failure("unreachable", message)
}

impl Links {
    /// `their_name` is asked only for a refusal.
    pub fn rule(
        &self,
        opening: &Opening,
        Greeted { hello, verdict, .. }: &Greeted,
        known: Known,
        their_name: impl FnOnce() -> String,
    ) -> Ruling {
        let (node, name): (NodeId, _) = (hello.id.convert(), &self.name);
        let present = known.present.and_then(|link| Some((link, self.get(link)?)));
        // Epochs tell a takeover from a twin with no ping.
        let is_same_epoch = hello.is_node && known.succession.is_eq();
        if let Some((link, linked)) = present
            && linked.is_node
            && is_same_epoch
            && *verdict != Some(false)
            && linked.incarnation != hello.incarnation
        {
            let is_later = known.was_earlier && !known.is_earlier;
            return if is_later { Ruling::Displace(link) } else { Ruling::Contest(link) };
        }

        let is_own_id = node == self.here && hello.is_node;
        let unreachable = |message| v1::Failure::new("unreachable", message);
        let refusal = if is_own_id && hello.incarnation == self.incarnation {
            return Ruling::Itself;
        } else if let Some(refusal) = known.refusal {
            refusal
        } else if known.is_earlier && hello.epoch > 0 {
            Refusal::Earlier.failure("storage", format!("{name} has seen a later state of {}", their_name()))
        } else if known.succession.is_lt() {
            unreachable(format!("{name} knows of a later active process than that of epoch {}", hello.epoch))
        } else if is_own_id {
            let refusal = twin_refusal(hello, &format!("at {name}"));
            if hello.epoch == known.epoch && Duration::from_millis(hello.uptime_millis) > known.uptime {
                return Ruling::GiveWay(refusal.into());
            }
            refusal
        } else if node == self.here || known.is_node == Some(!hello.is_node) {
            unreachable(format!("the id {} is in use at {name}", Uuid::from_u128(node.0)))
        } else {
            let is_lost = |name| [hello.lost_link, opening.lost_link].contains(&name);
            let own_verdict = || !is_same_epoch || present.is_none_or(|(_, linked)| is_lost(linked.name));
            return if verdict.unwrap_or_else(own_verdict) { Ruling::Keep } else { Ruling::Drop };
        };
        Ruling::Refuse(refusal.into())
    }

    /// Pings the link that a greeting would take from another incarnation of its node.
    pub fn contest(&mut self, now: Instant, link: LinkId, opening: Opening, greeted: Greeted) {
        let Some(linked) = self.open.get_mut(&link) else { return };
        let pinged_micros = now.saturating_duration_since(linked.opened).as_micros() as u64;
        let _ = linked.sender.send(Kind::Ping(v1::Ping { sent_micros: pinged_micros }));
        let patience = PING_TIME.min(Duration::from_millis(greeted.hello.lease_millis) / 2);
        linked.rivals.push(Rival { pinged_micros, opening, greeted });
        self.deadlines.insert((now + patience, link, Deadline::Ping(pinged_micros)));
    }

    pub(super) fn give_up_ping(&mut self, link: LinkId, pinged_micros: u64) {
        let first = self.get(link).and_then(|linked| linked.rivals.first());
        if first.is_some_and(|rival| rival.pinged_micros <= pinged_micros) {
            self.actions.push(Action::End(link, LinkError::Broken("it has restarted".into())));
        }
    }

    /// The link has answered, so those that waited for this ping are twins.
    pub fn receive_pong(&mut self, link: LinkId, pong: &v1::Pong, name_of: impl Fn(NodeId) -> String) {
        let Some(linked) = self.open.get_mut(&link) else { return };
        for Rival { opening, greeted, .. } in
            linked.rivals.extract_if(.., |it| it.pinged_micros <= pong.sent_micros)
        {
            let place = format!("by the {} that {} is linked to", name_of(linked.peer), self.name);
            let refusal = twin_refusal(&greeted.hello, &place);
            self.actions.push(Action::TurnAway((opening, greeted.link, refusal).into()));
        }
    }

    pub fn log_refusal(&mut self, now: Instant, cause: &LinkError) {
        let Some(refusal) = Refusal::of(cause) else { return };
        if self.refusals_logged.get(&refusal).is_none_or(|logged| now >= *logged + LOG_PAUSE) {
            self.refusals_logged.insert(refusal, now);
            tracing::error!(%cause, "a {} was refused", if refusal == Refusal::Twin { "twin" } else { "link" });
        }
    }
}
