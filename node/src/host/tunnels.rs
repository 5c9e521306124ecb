//! Links to nodes that cannot be dialled, carried in frames by a node that they are linked to.
//!
//! The two ends speak the whole protocol to each other, so leases, locks and counts need nothing of the
//! relay, which keeps no state for them.

use dself_proto::v1::{self, frame::Kind};
use dself_proto::{Link, LinkError, Sender};
use dself_vm::host::NodeId;
use futures_util::stream::{self, StreamExt};
use prost::Message;
use tokio::sync::mpsc;

use super::Host;
use super::state::agenda::Event;
use super::state::links::{Opening, Tunnel};
use crate::base::{LinkId, Trust};
use crate::wire::Convert;

impl Host {
    pub(super) fn open_tunnel(&mut self, peer: NodeId, opening: &Opening) -> Result<Link, LinkError> {
        let carrier = opening.gateway.and_then(|gateway| Some((gateway, self.peers.link_to(gateway)?)));
        let (gateway, carrier) =
            carrier.ok_or(LinkError::Broken("the node that relays for it is down".into()))?;
        self.relay(carrier, v1::Tunnel { opens: true, ..frame(peer, opening.name) });
        Ok(self.tunnel(peer, opening.name, gateway, carrier))
    }

    fn tunnel(&mut self, peer: NodeId, name: u64, gateway: NodeId, carrier: LinkId) -> Link {
        let (incoming, mut batches) = mpsc::unbounded_channel();
        self.wires.tunnels.insert((peer, name), Tunnel { gateway, incoming });
        let (sender, outgoing) = Sender::new();
        self.agenda.listen_to(outgoing.map(Some).chain(stream::iter([None])).map(move |batch| {
            Event::Job(Box::new(move |host: &mut Self| {
                let tunnel = match batch {
                    Some(batch) => v1::Tunnel { batch: batch.encode_to_vec().into(), ..frame(peer, name) },
                    None => {
                        host.wires.tunnels.remove(&(peer, name));
                        v1::Tunnel { closes: true, ..frame(peer, name) }
                    }
                };
                host.relay(carrier, tunnel);
            }))
        }));
        Link::new(sender, stream::poll_fn(move |context| batches.poll_recv(context)))
    }

    /// A tunnel's frames have passed the gate of the node that made them, so they do not wait at another.
    fn relay(&self, link: LinkId, tunnel: v1::Tunnel) {
        if let Some(linked) = self.links.get(&link) {
            let _ = linked.sender.send(Kind::Tunnel(tunnel));
        }
    }

    pub(super) fn receive_tunnel(&mut self, link: LinkId, from: NodeId, tunnel: v1::Tunnel) {
        let (peer, name) = (tunnel.peer.convert(), tunnel.link);
        let is_delivered = if !tunnel.is_relayed {
            let onward = self.peers.link_to(peer).filter(|onward| self.links[onward].is_node);
            if onward.is_none() && tunnel.opens {
                // The next attempt may then get through.
                self.peers.seek(peer);
            }
            let passed = v1::Tunnel { peer: from.convert(), is_relayed: true, ..tunnel.clone() };
            onward.map(|onward| self.relay(onward, passed)).is_some()
        } else if tunnel.opens {
            let end = self.tunnel(peer, name, from, link);
            self.greet(Opening { gateway: Some(from), ..Opening::accepted(Trust::Guest) }, Ok(end));
            true
        } else if tunnel.closes {
            self.wires.tunnels.remove(&(peer, name)).is_some()
        } else {
            let batch = dself_proto::decode_batch(tunnel.batch);
            self.wires.tunnels.get(&(peer, name)).is_some_and(|end| end.incoming.send(batch).is_ok())
        };
        if !is_delivered && !tunnel.closes {
            self.relay(
                link,
                v1::Tunnel { closes: true, is_relayed: !tunnel.is_relayed, ..frame(peer, name) },
            );
        }
    }

    pub(super) fn has_tunnels_through(&self, gateway: NodeId) -> bool {
        self.wires.tunnels.values().any(|tunnel| tunnel.gateway == gateway)
    }

    pub(super) fn close_tunnels_through(&mut self, gateway: NodeId) {
        self.wires.tunnels.retain(|_, tunnel| tunnel.gateway != gateway);
    }
}

fn frame(peer: NodeId, name: u64) -> v1::Tunnel {
    v1::Tunnel { peer: peer.convert(), link: name, ..Default::default() }
}
