//! The VM's host. It runs on the VM's thread, and routes events between the VM, the links and the parts.
//!
//! | File | What it routes |
//! |---|---|
//! | `turns` | The event loop, and what is done by the clock |
//! | `effects` | What the VM and the parts ask for |
//! | `peers`, `links` | Dialling and greeting; frames in and out |
//! | `serving`, `tasks` | Work that peers ask of this node, and that a release holds back; its waits, its output and its end |
//! | `questions` | Work that this node asks of peers, and of other services |
//! | `access`, `references`, `inheritance`, `locks`, `moves` | Events for those parts, and their actions |
//! | `storage` | Commits, and doing without them |
//! | `opening`, `life` | Starting on a world; changing role, and stopping |
//! | `control` | What an operator can see and do |
//!
//! `state` has the tables that it routes by, and `remote` is how other threads reach it.

mod access;
mod control;
mod effects;
mod inheritance;
mod life;
mod links;
mod locks;
mod metrics;
mod moves;
mod opening;
mod peers;
mod questions;
mod references;
mod remote;
mod scripts;
mod serving;
mod state;
mod storage;
mod tasks;
mod turns;

use std::collections::VecDeque;

use dself_vm::Vm;
use dself_vm::host::{Effect, NodeId};
use tokio::time::Instant;

use crate::base::Clock;
use crate::parts::{
    access::Access, forks::Forks, inherited::Inherited, leases::Leases, links::Links, locks::Locks,
    moves::Moves, peers::Peers, questions::Questions, references::References, releases::Releases,
    stamps::Stamps, watches::Watches,
};
use crate::settings::Settings;
pub(crate) use control::Acceptance;
pub(crate) use metrics::page as metrics_page;
use questions::Note;
pub(crate) use remote::Remote;
use state::agenda::Agenda;
use state::durable::Durable;
pub(crate) use state::life::Life;
use state::membership::Membership;
use state::meters::Meters;
use state::requests::Requests;
use state::tasks::Tasks;

pub(crate) struct Host {
    id: NodeId,
    settings: Settings,
    clock: Clock,
    /// As of the event that is being handled. It is what the parts are given.
    now: Instant,
    vm: Vm,
    /// Empty. It takes turns with the VM's queue, so that no effect is copied and no turn allocates.
    spare_effects: VecDeque<Effect>,

    access: Access,
    peers: Peers,
    links: Links,
    questions: Questions<Note>,
    references: References,
    leases: Leases,
    inherited: Inherited,
    locks: Locks,
    watches: Watches,
    moves: Moves,
    releases: Releases,
    forks: Forks,
    stamps: Stamps,
    storage: Option<Box<Durable>>,
    /// Only if its store is a database. A standby's `vm` is an empty world that runs nothing.
    membership: Option<Box<Membership>>,

    agenda: Agenda<Self>,
    tasks: Tasks,
    requests: Requests,
    meters: Meters,
    /// Last, so that the node is seen to stop only when all else has been dropped.
    life: Life,
}
