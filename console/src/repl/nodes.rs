//! Finds the node that `:on` names.

use dself_client::status::{PeerStatus, Status};
use dself_client::{Object, Uuid, Value};
use dself_node::Url;

use super::complete;
use crate::error::Error;
use crate::session::Session;

/// Moves to the node at a URL, to the peer of this name or UUID, or to where a slot of this name leads.
pub async fn move_to(session: &mut Session, node: &str) -> Result<(), Error> {
    let id = node.parse::<Uuid>().ok();
    if node.is_empty() || node == session.client.node_name() || id == Some(session.client.node_id()) {
        session.move_to(None);
    } else if node != session.node_name() {
        let lobby = lobby_named(session, node, id).await?;
        let status = session.wait(lobby.status_listing(0)).await?;
        if id.is_some_and(|id| status.id != Some(id.into())) {
            return Err(Error::new("staleReference", format!("another world has the address of {node} now")));
        }
        session.move_to(Some((lobby, status.name)));
    }
    Ok(())
}

async fn lobby_named(session: &mut Session, node: &str, id: Option<Uuid>) -> Result<Object, Error> {
    if !Url::is_name(node) {
        return session.client.lobby_at(node).map_err(|error| Error::usage(error.message()));
    }
    let status = session.status(0, false).await?;
    if id.is_some_and(|id| status.id == Some(id.into())) {
        return Ok(session.lobby());
    }
    match peer_named(&status, node, id)? {
        Some(peer) if peer.address.is_empty() => Ok(session.client.lobby_of(id_of(peer))),
        // Unlike an id, a URL finds the node again after it has restarted.
        Some(peer) => Ok(session.client.lobby_at(format!("//{}/{}", peer.address, peer.name))?),
        None => connected_slot(session, node).await?.ok_or_else(|| {
            let advice = "`:peers` lists those that it does, and any node can be named by its URL";
            Error::usage(format!("{} knows no node {node}: {advice}", status.name))
        }),
    }
}

fn peer_named<'a>(status: &'a Status, name: &str, id: Option<Uuid>) -> Result<Option<&'a PeerStatus>, Error> {
    let is_named = |peer: &&PeerStatus| peer.is_node && (peer.name == name || Some(id_of(peer)) == id);
    let peers: Vec<_> = status.peers.iter().filter(is_named).collect();
    // A node that has restarted with a new world is listed twice for a while, and both lead to one place.
    if peers.windows(2).all(|pair| !pair[0].address.is_empty() && pair[0].address == pair[1].address) {
        return Ok(peers.first().copied());
    }
    let row = |peer: &&PeerStatus| {
        let address = if peer.address.is_empty() { "no port" } else { &peer.address };
        format!("\n  {} ({address}, {})", id_of(peer), if peer.is_linked { "up" } else { "down" })
    };
    let (count, rows) = (peers.len(), peers.iter().map(row).collect::<String>());
    Err(Error::usage(format!(
        "{} knows {count} nodes named {name}; give the UUID of one:{rows}",
        status.name
    )))
}

fn id_of(peer: &PeerStatus) -> Uuid {
    peer.id.unwrap_or_default().into()
}

/// The lobby to which a slot of this name leads.
async fn connected_slot(session: &mut Session, name: &str) -> Result<Option<Object>, Error> {
    let slots = session.wait(complete::own_slots(&session.lobby())).await?;
    Ok(match slots.into_iter().find(|slot| slot.name == name).and_then(complete::contents) {
        Some(Value::Object(object)) if object.is_lobby() => Some(object),
        _ => None,
    })
}
