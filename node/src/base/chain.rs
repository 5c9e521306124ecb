//! A call chain, as each of its tasks knows it.

use std::fmt;

use dself_proto::v1;
use dself_vm::host::{ChainId, NodeId};

use crate::wire::Convert;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Console {
    pub client: NodeId,
    /// The node that the client is linked to.
    pub node: NodeId,
}

impl Console {
    /// Whom the node `here` sends to, to reach it.
    pub fn next_hop(self, here: NodeId) -> NodeId {
        if self.node == here { self.client } else { self.node }
    }
}

/// See `Chain` in the schema.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Chain {
    pub id: ChainId,
    pub home: NodeId,
    pub departure: u64,
    pub depth: u32,
    pub console: Option<Console>,
}

impl Chain {
    pub fn begin(id: ChainId, home: NodeId, console: Option<Console>) -> Self {
        Self { id, home, departure: 0, depth: 0, console }
    }

    /// Whether it has not crossed a link to get here.
    pub fn is_at_home(&self) -> bool {
        self.depth == 0
    }

    /// The chain as a question carries it on.
    pub fn onward(self, question: u64) -> Self {
        let departure = if self.is_at_home() { question } else { self.departure };
        Self { departure, depth: self.depth.saturating_add(1), ..self }
    }

    /// The nodes that whoever carries it may have to reach.
    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + use<> {
        [self.home].into_iter().chain(self.console.map(|console| console.node))
    }
}

impl From<Chain> for v1::Chain {
    fn from(chain: Chain) -> Self {
        let console =
            |Console { client, node }| v1::Console { client: client.convert(), node: node.convert() };
        Self {
            origin: chain.id.origin.convert(),
            serial: chain.id.serial,
            home: chain.home.convert(),
            departure: chain.departure,
            depth: chain.depth,
            console: chain.console.map(console),
        }
    }
}

impl From<v1::Chain> for Chain {
    fn from(chain: v1::Chain) -> Self {
        let console =
            |v1::Console { client, node }| Console { client: client.convert(), node: node.convert() };
        Self {
            id: ChainId { origin: chain.origin.convert(), serial: chain.serial },
            home: chain.home.convert(),
            departure: chain.departure,
            // It has crossed a link, whatever it says.
            depth: chain.depth.max(1),
            console: chain.console.map(console),
        }
    }
}

/// A chain's id in logs and in status: 32 hex digits, the same on every node.
pub(crate) struct TraceId(pub ChainId);

impl fmt::Display for TraceId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}{:016x}", (self.0.origin.0 >> 64) as u64, self.0.serial)
    }
}
