//! Tasks: the stretches of call chains that are on this node. Each waits for one thing at a time.

use std::collections::BTreeSet;
use std::sync::Arc;

use dself_common::Bearer;
use dself_proto::v1;
use dself_vm::host::{ChainId, NodeId, ObjectId, ProcessId};
use tokio::time::Instant;

use crate::base::{Chain, Console, LinkId, Map, TaskId, Trust, Wait, trim};
use crate::parts::access::Seat;
use crate::parts::locks::Party;

/// Who gets a task's outcome.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Caller {
    Peer {
        link: LinkId,
        question: u64,
    },
    /// A task that sent to a URL which leads back to this node.
    Local(Wait),
    Loader,
    /// It is a fork of this process, and its future has the outcome.
    Forker(ProcessId),
}

/// Where a task's output goes.
#[derive(Clone, Copy)]
pub enum Outlet {
    /// Back along the chain, which keeps it in order with the answer.
    Caller {
        link: LinkId,
        question: u64,
    },
    /// Straight to the console, for a fork.
    Console(Console),
    Log,
}

/// What has to be undone if a task stops waiting.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pending {
    Nothing,
    Question(u64),
    Request(u64),
    Lock { object: ObjectId, place: u64 },
    Task(TaskId),
}

/// On whose behalf a task runs.
#[derive(Default)]
pub struct Asker {
    /// Who began the chain, if they showed a certificate.
    pub bearer: Option<Arc<Bearer>>,
    /// A caller has asked for this very task, and not a method on its behalf.
    pub is_caller_itself: bool,
    pub _seat: Option<Seat>,
    /// What the web request that began the chain came with.
    pub trace: Option<Box<v1::TraceContext>>,
}

impl Asker {
    /// For the work that the task causes.
    pub fn onward(&self) -> Self {
        Self { bearer: self.bearer.clone(), trace: self.trace.clone(), ..Self::default() }
    }
}

pub struct Task {
    pub asker: Asker,
    pub chain: Chain,
    pub caller: Caller,
    pub trust: Trust,
    pub is_cancelled: bool,
    /// When it came from a peer, if it is timed.
    pub arrived: Option<Instant>,
    /// The serial of its current wait.
    pub waiting: Option<u64>,
    pub pending: Pending,
}

impl Task {
    pub fn new(chain: Chain, caller: Caller, trust: Trust) -> Self {
        Self {
            asker: Asker::default(),
            chain,
            caller,
            trust,
            is_cancelled: false,
            arrived: None,
            waiting: None,
            pending: Pending::Nothing,
        }
    }

    pub fn party(&self, task: TaskId) -> Party {
        Party { task, chain: self.chain, is_cancelled: self.is_cancelled }
    }

    /// Who began its chain, and the node that it came in by.
    pub fn author(&self, here: NodeId, name_of: impl Fn(NodeId) -> String) -> (String, String) {
        let who = match self.chain.console {
            _ if self.caller == Caller::Loader => "the node's start".into(),
            _ if let Some(bearer) = &self.asker.bearer => bearer.name.clone(),
            Some(console) if console.node == here => name_of(console.client),
            Some(_) => "a client".into(),
            None => "a process".into(),
        };
        (who, name_of(self.chain.console.map_or(self.chain.home, |console| console.node)))
    }

    /// Whether it is a whole evaluation, so that no caller can catch its failure.
    pub fn is_root(&self) -> bool {
        self.chain.is_at_home() && !matches!(self.caller, Caller::Local(_))
    }
}

#[derive(Default)]
pub struct Tasks {
    all: Map<TaskId, Task>,
    /// Nearly every chain has one task here, and hashing that is much cheaper than keeping it in order.
    one_of_chain: Map<ChainId, TaskId>,
    others_of_chain: BTreeSet<(ChainId, TaskId)>,
}

impl Tasks {
    pub fn get(&self, id: TaskId) -> Option<&Task> {
        self.all.get(&id)
    }

    pub fn get_mut(&mut self, id: TaskId) -> Option<&mut Task> {
        self.all.get_mut(&id)
    }

    /// The task as the locks know it.
    pub fn party(&self, id: TaskId) -> Option<Party> {
        Some(self.get(id)?.party(id))
    }

    /// The link that it was asked for over.
    pub fn link_of(&self, id: TaskId) -> Option<LinkId> {
        if let Caller::Peer { link, .. } = self.get(id)?.caller { Some(link) } else { None }
    }

    pub fn outlet(&self, mut id: TaskId, is_open: impl Fn(LinkId) -> bool) -> Outlet {
        while let Some(task) = self.get(id) {
            match task.caller {
                Caller::Local(wait) => id = wait.task,
                Caller::Peer { link, question } if is_open(link) => return Outlet::Caller { link, question },
                _ => return task.chain.console.map_or(Outlet::Log, Outlet::Console),
            }
        }
        Outlet::Log
    }

    /// What a task waits for, past any task here that it has called.
    pub fn innermost_wait(&self, mut id: TaskId) -> Pending {
        loop {
            match self.get(id).map_or(Pending::Nothing, |task| task.pending) {
                Pending::Task(inner) => id = inner,
                pending => return pending,
            }
        }
    }

    /// The task, if this is the wait that it is in.
    pub fn waiting(&mut self, wait: Wait) -> Option<&mut Task> {
        self.get_mut(wait.task).filter(|task| task.waiting == Some(wait.serial))
    }

    /// Whether a wait is still for the task that it began. A watch's wait begins anew when its object moves.
    pub fn awaits(&self, wait: Wait, called: TaskId) -> bool {
        self.get(wait.task).is_some_and(|task| task.pending == Pending::Task(called))
    }

    pub fn insert(&mut self, id: TaskId, task: Task) {
        if let Some(earlier) = self.one_of_chain.insert(task.chain.id, id) {
            self.others_of_chain.insert((task.chain.id, earlier));
        }
        self.all.insert(id, task);
    }

    pub fn remove(&mut self, id: TaskId) -> Option<Task> {
        let task = self.all.remove(&id)?;
        if !self.others_of_chain.remove(&(task.chain.id, id)) {
            self.one_of_chain.remove(&task.chain.id);
        }
        Some(task)
    }

    pub fn iter(&self) -> impl Iterator<Item = (TaskId, &Task)> {
        self.all.iter().map(|(id, task)| (*id, task))
    }

    pub fn of_chain(&self, chain: ChainId) -> impl Iterator<Item = (TaskId, &Task)> {
        let others =
            self.others_of_chain.range((chain, TaskId::FIRST)..=(chain, TaskId::LAST)).map(|(_, id)| id);
        others.chain(self.one_of_chain.get(&chain)).filter_map(|id| Some((*id, self.get(*id)?)))
    }

    pub fn trim(&mut self) {
        trim(&mut self.all);
        trim(&mut self.one_of_chain);
    }
}
