//! Says who made each change of definitions, in the history and in the log.

use dself_vm::host::ProcessId;

use super::Host;
use super::state::tasks::Caller;
use crate::base::TaskId;

impl Host {
    pub(super) fn sign(&mut self, process: ProcessId, number: u64, slots: &str) {
        let (who, from) = self.author(process);
        tracing::info!(number, ?who, ?from, ?slots, "definitions changed");
        self.vm.sign(number, &who, &from);
    }

    /// Who began a process's chain, and the node that it came in by.
    fn author(&self, process: ProcessId) -> (String, String) {
        let Some(task) = self.tasks.get(TaskId::Process(process)) else { return Default::default() };
        let name = |node| if node == self.id { self.settings.name.clone() } else { self.peers.name_of(node) };
        let who = match task.chain.console {
            _ if task.caller == Caller::Loader => "the node's start".into(),
            _ if let Some(bearer) = &task.asker.bearer => bearer.name.clone(),
            Some(console) if console.node == self.id => self.peers.name_of(console.client),
            Some(_) => "a client".into(),
            None => "a process".into(),
        };
        (who, name(task.chain.console.map_or(task.chain.home, |console| console.node)))
    }
}
