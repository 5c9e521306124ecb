//! Tells a node that has restarted from a *twin*, which runs on a copy of its world at the same time.
//!
//! Both greet with a known id and a new incarnation. Only a ping on the present link shows which it is.

use std::time::Duration;

use dself_proto::LinkError;
use dself_proto::v1::{self, frame::Kind};
use tokio::time::Instant;
use uuid::Uuid;

use super::Host;
use super::state::links::{Greeted, Opening, Rival};
use crate::base::LinkId;
use crate::wire::Convert;

/// How long the present link has to answer. It is shorter than the rival's patience with its greeting.
const PING_TIME: Duration = Duration::from_secs(1);
/// A twin keeps dialling, so it is logged only this often.
const LOG_PAUSE: Duration = Duration::from_secs(60);
/// The `reason` of a refusal that both ends log.
const TWIN: &str = "twin";

pub(super) fn is_twin(cause: &LinkError) -> bool {
    matches!(cause, LinkError::Refused(refusal) if refusal.reason == TWIN)
}

pub(super) fn twin_refusal(hello: &v1::Hello, place: &str) -> v1::Failure {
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

    pub(super) fn log_twin(&mut self, cause: &LinkError) {
        if is_twin(cause) && self.wires.twin_logged.is_none_or(|logged| logged.elapsed() >= LOG_PAUSE) {
            self.wires.twin_logged = Some(Instant::now());
            tracing::error!(%cause, "a twin was refused");
        }
    }
}
