//! Tells a node that has restarted from a *twin*, which runs on a copy of its world at the same time.
//!
//! Both greet with a known id and a new incarnation. Only a ping on the present link shows which it is.

use std::time::Duration;

use dself_proto::v1::{self, frame::Kind};
use dself_proto::{Link, LinkError, OTHER_PROTOCOL};
use dself_vm::host::Clock as _;
use tokio::time::Instant;
use uuid::Uuid;

use super::Host;
use super::state::life::Phase;
use super::state::links::{Greeted, Opening, Rival};
use crate::base::LinkId;
use crate::error::StartError;
use crate::store::log::Tenure;
use crate::wire::Convert;

/// How long the present link has to answer. It is shorter than the rival's patience with its greeting.
const PING_TIME: Duration = Duration::from_secs(1);
/// Whoever is refused keeps dialling, so each reason is logged only this often.
const LOG_PAUSE: Duration = Duration::from_secs(60);
/// The `reason` of a twin's refusal.
const TWIN: &str = "twin";
/// The `reason` of the refusal of a node whose database has gone back.
pub(super) const EARLIER: &str = "earlier";

/// The reason, if a link was refused for one that an operator has to mend.
fn reason_of(cause: &LinkError) -> Option<&'static str> {
    let LinkError::Refused(refusal) = cause else { return None };
    [TWIN, EARLIER, OTHER_PROTOCOL].into_iter().find(|reason| *reason == refusal.reason)
}

pub(super) fn is_turned_away(cause: &LinkError) -> bool {
    reason_of(cause).is_some()
}

fn twin_refusal(hello: &v1::Hello, place: &str) -> v1::Failure {
    let message = format!(
        "the id {} is in use {place}: two nodes may have been started from copies of one world. Stop one, or \
         make the copy with `dself restore --new-identity`",
        Uuid::from(hello.id.unwrap_or_default())
    );
    v1::Failure { reason: TWIN.into(), ..v1::Failure::new("unreachable", message) }
}

impl Host {
    /// The link that a greeting would take from another incarnation of its node.
    pub(super) fn contested_link(&self, greeted: &Greeted) -> Option<LinkId> {
        let link = self.peers.link_to(greeted.hello.id.convert())?;
        let linked = self.links.get(&link)?;
        let is_contested = linked.is_node && greeted.hello.is_node && greeted.verdict != Some(false);
        // Epochs tell a takeover from a twin with no ping.
        let is_contested = is_contested && self.peers.succession(&greeted.hello).is_eq();
        (is_contested && linked.incarnation != greeted.hello.incarnation).then_some(link)
    }

    pub(super) fn contest(&mut self, link: LinkId, opening: Opening, greeted: Greeted) {
        let node = greeted.hello.id.convert();
        if self.stamps.has_gone_back(node) && !self.stamps.is_earlier(node, &greeted.hello) {
            self.end_link(link, &LinkError::Broken("a later state of its world is back".into()));
            return self.greeted(opening, greeted);
        }
        let Some(linked) = self.links.get_mut(&link) else { return };
        let pinged_micros = linked.opened.elapsed().as_micros() as u64;
        let _ = linked.sender.send(Kind::Ping(v1::Ping { sent_micros: pinged_micros }));
        let patience = PING_TIME.min(Duration::from_millis(greeted.hello.lease_millis) / 2);
        linked.rivals.push(Rival { pinged_micros, opening, greeted });
        self.agenda.at(Instant::now() + patience, move |host| {
            let first = host.links.get(&link).and_then(|linked| linked.rivals.first());
            if first.is_some_and(|rival| rival.pinged_micros <= pinged_micros) {
                host.end_link(link, &LinkError::Broken("it has restarted".into()));
            }
        });
    }

    /// The link has answered, so those that waited for this ping are twins.
    pub(super) fn refuse_rivals(&mut self, link: LinkId, pong: &v1::Pong) {
        let Some(linked) = self.links.get_mut(&link) else { return };
        let twins: Vec<_> = linked.rivals.extract_if(.., |it| it.pinged_micros <= pong.sent_micros).collect();
        let peer = linked.peer;
        for Rival { opening, greeted, .. } in twins {
            let place =
                format!("by the {} that {} is linked to", self.peers.name_of(peer), self.settings.name);
            let cause = self.turn_away(greeted.link, twin_refusal(&greeted.hello, &place));
            self.end_greeting(opening, Err(cause));
        }
    }

    /// The link has ended, so its node may have restarted.
    pub(super) fn admit_rivals(&mut self, rivals: Vec<Rival>) {
        rivals.into_iter().for_each(|rival| self.greeted(rival.opening, rival.greeted));
    }

    /// Each refuses the other, and the younger stops.
    pub(super) fn meet_own_twin(&mut self, link: Link, hello: &v1::Hello) -> LinkError {
        let epoch = self.membership.as_ref().and_then(|it| it.tenure()).map_or(0, Tenure::epoch);
        let cause = self.turn_away(link, twin_refusal(hello, &format!("at {}", self.settings.name)));
        if hello.epoch == epoch && Duration::from_millis(hello.uptime_millis) > self.clock.now() {
            self.heed_refusal(&cause);
        }
        cause
    }

    /// Another node has ended a link for this cause.
    pub(super) fn heed_refusal(&mut self, cause: &LinkError) {
        match reason_of(cause) {
            // Otherwise it would take the place of its twin as soon as that stopped.
            Some(TWIN) if !self.life.is_draining() => {
                tracing::error!(%cause, "this process was refused as a twin, so it stops");
                self.life.phase.send_replace(Phase::Failed(StartError::Twin(cause.to_string())));
                self.shut_down();
            }
            Some(EARLIER) => self.halt_as_earlier(&cause.to_string()),
            _ => {}
        }
    }

    pub(super) fn log_refused_link(&mut self, cause: &LinkError) {
        let Some(reason) = reason_of(cause) else { return };
        if self.wires.refusals_logged.get(reason).is_none_or(|logged| logged.elapsed() >= LOG_PAUSE) {
            self.wires.refusals_logged.insert(reason, Instant::now());
            tracing::error!(%cause, "a {} was refused", if reason == TWIN { "twin" } else { "link" });
        }
    }
}
