//! The HTTP port: probes, metrics and the inspector.

mod metrics;

use std::net::TcpListener;

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::routing::get;

use crate::handle::Remote;
use crate::inspector::Inspector;

/// Serves until it is dropped. It runs on the node's thread, so any answer shows that the thread turns.
pub(crate) async fn serve(listener: TcpListener, node: Remote, inspector: Option<Inspector>) {
    let routes = Router::new()
        .route("/livez", get(async || "live\n"))
        .route("/readyz", get(readiness))
        .route("/metrics", get(metrics::page))
        .with_state(node)
        .merge(inspector.map(Inspector::routes).unwrap_or_default());
    let served = async { axum::serve(tokio::net::TcpListener::from_std(listener)?, routes).await };
    if let Err(error) = served.await {
        tracing::error!(%error, "the HTTP server has stopped");
    }
}

async fn readiness(State(node): State<Remote>) -> (StatusCode, String) {
    match node.ask(|host| host.unreadiness()).await.unwrap_or_else(|| Some("stopped".into())) {
        None => (StatusCode::OK, "ready\n".into()),
        Some(cause) => (StatusCode::SERVICE_UNAVAILABLE, cause + "\n"),
    }
}
