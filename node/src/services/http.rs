//! The HTTP port: probes, metrics and the inspector.

use std::net::TcpListener;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use axum::extract::{RawQuery, State};
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::get;
use axum::{Extension, Router};
use futures_util::StreamExt;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use prometheus_client::encoding::text::encode_registry;
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::registry::Registry;
use tower::Layer;

use super::inspector::{Inspector, Visitor};
use super::server::{self, GREETING_TIME};
use crate::host::{Remote, metrics_page};

/// Something that the program around a node counts, to be shown among the node's metrics.
pub(crate) struct Counter {
    pub name: String,
    pub help: String,
    pub count: Arc<AtomicU64>,
}

/// Serves until it is dropped. It runs on the node's thread, so any answer shows that the thread turns.
pub(crate) async fn serve(
    listener: TcpListener,
    node: Remote,
    inspector: Option<Inspector>,
    counters: Vec<Counter>,
) {
    let own_user = inspector.as_ref().and_then(|inspector| inspector.own_user);
    let counters = Arc::new(counters);
    let routes = Router::new()
        .route("/livez", get(async || "live\n"))
        .route("/readyz", get(readiness))
        .route("/metrics", get(move |node| metrics(node, counters)))
        .with_state(node)
        .merge(inspector.map(Inspector::routes).unwrap_or_default());
    // This time-out also ends a connection that is idle between requests. axum's own server has none.
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(GREETING_TIME);
    let mut connections = server::accept(listener);
    while let Some(connection) = connections.next().await {
        let visitor = Visitor(own_user.map_or(Ok(()), |own| own.check(&connection)));
        let service = TowerToHyperService::new(Extension(visitor).layer(routes.clone()));
        tokio::spawn(http.serve_connection(TokioIo::new(connection), service).with_upgrades());
    }
}

/// With `?standby`, a standby that could take over passes too, so that a rolling upgrade can wait for it.
async fn readiness(State(node): State<Remote>, RawQuery(query): RawQuery) -> (StatusCode, String) {
    let takes_standby = query.is_some_and(|query| query == "standby");
    let asked = node.ask(move |host| host.unreadiness().filter(|_| !(takes_standby && host.stands_by())));
    match asked.await.unwrap_or_else(|| Some("stopped".into())) {
        None => (StatusCode::OK, "ready\n".into()),
        Some(cause) => (StatusCode::SERVICE_UNAVAILABLE, cause + "\n"),
    }
}

async fn metrics(State(node): State<Remote>, counters: Arc<Vec<Counter>>) -> impl IntoResponse {
    let format = [(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")];
    let mut registry = Registry::with_prefix("dself");
    for Counter { name, help, count } in counters.iter() {
        registry.register(name, help, ConstCounter::new(count.load(Ordering::Relaxed)));
    }
    let mut page = String::new();
    // Writing to a string cannot fail.
    let _ = encode_registry(&mut page, &registry);
    let rest = node.ask(metrics_page).await;
    rest.map(|rest| (format, page + &rest)).ok_or(StatusCode::SERVICE_UNAVAILABLE)
}
