//! The node's figures, in Prometheus's text format.

use axum::extract::State;

use crate::handle::Remote;

pub(super) async fn page(State(node): State<Remote>) -> String {
    let sent = node.published.questions_sent.get();
    format!("# TYPE dself_remote_sends_total counter\ndself_remote_sends_total {sent}\n")
}
