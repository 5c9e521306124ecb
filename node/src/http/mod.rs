//! The HTTP port: probes, metrics and the inspector.

use std::net::TcpListener;

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::get;

use crate::handle::Remote;
use crate::inspector::Inspector;

/// Serves until it is dropped. It runs on the node's thread, so any answer shows that the thread turns.
pub(crate) async fn serve(listener: TcpListener, node: Remote, inspector: Option<Inspector>) {
    let routes = Router::new()
        .route("/livez", get(async || "live\n"))
        .route("/readyz", get(readiness))
        .route("/metrics", get(metrics))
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

async fn metrics(State(node): State<Remote>) -> impl IntoResponse {
    let format = [(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")];
    let page = node.ask(|host| host.metrics()).await;
    page.map(|page| (format, page)).ok_or(StatusCode::SERVICE_UNAVAILABLE)
}
