//! Links to nodes that cannot be dialled, carried in frames by a node that they are linked to.
//!
//! The two ends speak the whole protocol to each other, so leases, locks and counts need nothing of the
//! relay, which keeps no state for them.

use dself_proto::v1::{self, frame::Kind};
use dself_proto::{Link, LinkError, Sender};
use dself_vm::host::NodeId;
use futures_util::stream;
use prost::Message;
use tokio::sync::mpsc;

use super::{Action, Links, Opening};
use crate::base::{LinkId, Trust};
use crate::wire::Convert;

pub(super) struct Tunnel {
    pub gateway: NodeId,
    /// The link drains this in the next turn, so it stays short.
    incoming: mpsc::UnboundedSender<Result<v1::Batch, LinkError>>,
}

/// This node's end of a tunnel.
#[derive(Clone, Copy)]
pub(crate) struct TunnelEnd {
    peer: NodeId,
    name: u64,
    carrier: LinkId,
}

impl TunnelEnd {
    fn frame(self) -> v1::Tunnel {
        v1::Tunnel { peer: self.peer.convert(), link: self.name, ..Default::default() }
    }
}

impl Links {
    /// `carrier` is the link to the node that relays for the peer, if there is one.
    pub fn open_tunnel(
        &mut self,
        peer: NodeId,
        name: u64,
        carrier: Option<LinkId>,
    ) -> Result<Link, LinkError> {
        let carrier = carrier.and_then(|carrier| Some((carrier, self.get(carrier)?.peer)));
        let (carrier, gateway) =
            carrier.ok_or(LinkError::Broken("the node that relays for it is down".into()))?;
        let end = TunnelEnd { peer, name, carrier };
        self.relay(carrier, v1::Tunnel { opens: true, ..end.frame() });
        Ok(self.tunnel(end, gateway))
    }

    fn tunnel(&mut self, end: TunnelEnd, gateway: NodeId) -> Link {
        let (incoming, mut batches) = mpsc::unbounded_channel();
        self.tunnels.insert((end.peer, end.name), Tunnel { gateway, incoming });
        let (sender, outgoing) = Sender::new();
        self.actions.push(Action::Carry(end, outgoing));
        Link::new(sender, stream::poll_fn(move |context| batches.poll_recv(context)))
    }

    /// With no batch, this end has closed.
    pub fn carry(&mut self, end: TunnelEnd, batch: Option<v1::Batch>) {
        let tunnel = match batch {
            Some(batch) => v1::Tunnel { batch: batch.encode_to_vec().into(), ..end.frame() },
            None => {
                self.tunnels.remove(&(end.peer, end.name));
                v1::Tunnel { closes: true, ..end.frame() }
            }
        };
        self.relay(end.carrier, tunnel);
    }

    /// A tunnel's frames have passed the gate of the node that made them, so they do not wait at another.
    fn relay(&self, link: LinkId, tunnel: v1::Tunnel) {
        if let Some(linked) = self.get(link) {
            let _ = linked.sender.send(Kind::Tunnel(tunnel));
        }
    }

    pub fn receive_tunnel(
        &mut self,
        (link, from): (LinkId, NodeId),
        tunnel: v1::Tunnel,
        link_to: impl FnOnce(NodeId) -> Option<LinkId>,
    ) {
        let end @ TunnelEnd { peer, name, .. } =
            TunnelEnd { peer: tunnel.peer.convert(), name: tunnel.link, carrier: link };
        let is_delivered = if !tunnel.is_relayed {
            let onward = link_to(peer).filter(|onward| self.is_to_node(*onward));
            if onward.is_none() && tunnel.opens {
                // The next attempt may then get through.
                self.actions.push(Action::Seek(peer));
            }
            let passed = v1::Tunnel { peer: from.convert(), is_relayed: true, ..tunnel.clone() };
            onward.map(|onward| self.relay(onward, passed)).is_some()
        } else if tunnel.opens {
            let opening = Opening { gateway: Some(from), ..Opening::accepted(Trust::Guest) };
            let opened = self.tunnel(end, from);
            self.actions.push(Action::Greet((opening, opened).into()));
            true
        } else if tunnel.closes {
            self.tunnels.remove(&(peer, name)).is_some()
        } else {
            let batch = dself_proto::decode_batch(tunnel.batch);
            self.tunnels.get(&(peer, name)).is_some_and(|end| end.incoming.send(batch).is_ok())
        };
        if !is_delivered && !tunnel.closes {
            self.relay(link, v1::Tunnel { closes: true, is_relayed: !tunnel.is_relayed, ..end.frame() });
        }
    }
}
