//! One attempt at a request to another service. `world/http.self` decides whether a workflow makes another.
//!
//! The request is noted in the workflow, in the commit that it waits for. So if the primitive runs again and finds the note,
//! an attempt may have left before a restart.

use super::Then;
use crate::contract::Field;
use crate::host::{Call, ErrorKind, Flow, HttpRequest, Progress, fail};
use crate::objects::{Object, Value};
use crate::runtime::Runtime;

impl Runtime {
    pub(in crate::runtime) fn send_http_request(&mut self, request: HttpRequest) -> Flow {
        self.before_waiting("make an HTTP request")?;
        let progress = Progress::default();
        if let Some(workflow) = self.workflow() {
            if self.is_requesting(workflow) {
                return fail(ErrorKind::OutcomeUnknown, "the node stopped during the HTTP request");
            }
            self.objects.set_field(workflow, Field::Sending, Value::TRUE);
            self.process.run.iter_mut().for_each(|run| run.request = Some(progress.clone()));
        }
        self.note_send();
        self.wait_for_host(Call::Http(request.into(), progress), Then::Answer)
    }

    /// Ends the current workflow's attempt, and answers whether that may have left.
    pub(in crate::runtime) fn end_http_request(&mut self) -> bool {
        let Some(workflow) = self.workflow().filter(|&it| self.is_requesting(it)) else { return false };
        self.objects.set_field(workflow, Field::Sending, Value::NIL);
        self.process.run.as_mut().and_then(|run| run.request.take()).is_none_or(|it| it.may_have_left())
    }

    pub fn is_requesting(&self, workflow: Object) -> bool {
        self.objects.field(workflow, Field::Sending) == Some(Value::TRUE)
    }
}
