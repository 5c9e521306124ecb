//! What is counted only to be shown.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use dashmap::DashMap;
use dself_proto::v1::{self, frame::Kind, question};
use dself_vm::host::{Failure, HttpResponse, NodeId};
use parking_lot::Mutex;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use tokio::time::Instant;
use uuid::Uuid;

use crate::base::Map;

#[derive(Default)]
pub(crate) struct Counter(AtomicU64);

impl Counter {
    pub fn count(&self) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }

    pub fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

/// What the node's thread publishes, to be read without waiting for it.
#[derive(Default)]
pub(crate) struct Published {
    pub questions_sent: Counter,
    pub questions_received: Counter,
    pub lookups_sent: Counter,
    pub frames_sent: Counter,
    /// Unary calls and web requests, whose replies leave by other tasks than the host's.
    pub service_calls: Counter,
    pub web: WebMeters,
    pub peers: DashMap<Uuid, v1::PeerStatus>,
    /// How often the process has changed its role, which ends every link within it.
    pub restarts: Counter,
    /// A standby learns it late.
    id: Mutex<Uuid>,
}

pub(crate) struct WebMeters {
    /// By route and by status.
    pub requests: Family<[(&'static str, String); 2], Histogram>,
    pub streams: Gauge,
}

impl Default for WebMeters {
    fn default() -> Self {
        Self { requests: Family::new_with_constructor(latencies), streams: Gauge::default() }
    }
}

/// From 25 µs to 26 s.
fn latencies() -> Histogram {
    Histogram::new(exponential_buckets(25e-6, 4.0, 11))
}

impl Published {
    /// A frame goes to another node.
    pub fn count_frame(&self, frame: &Kind) {
        self.frames_sent.count();
        if let Kind::Question(question) = frame {
            self.questions_sent.count();
            if let Some(question::Kind::Lookup(_)) = question.kind {
                self.lookups_sent.count();
            }
        }
    }

    pub fn id(&self) -> Uuid {
        *self.id.lock()
    }

    pub fn set_id(&self, id: NodeId) {
        *self.id.lock() = Uuid::from_u128(id.0);
    }
}

pub struct Meters {
    pub published: Arc<Published>,
    /// Timing a call costs two readings of the clock, so it is done only where someone can look.
    pub is_timing: bool,
    pub requests: Histogram,
    pub remote_sends: Histogram,
    pub commits: Histogram,
    /// By the `--allow-http` that they went under, so that no program can make labels without end.
    pub http_requests: Family<[(&'static str, String); 2], Histogram>,
    pub failed_requests: u64,
    pub failed_commits: u64,
    pub committed_bytes: u64,
    /// The objects and bytes that each peer keeps alive, and when they are to be measured again.
    pub kept: Map<NodeId, (u64, u64)>,
    pub kept_until: Instant,
}

impl Meters {
    pub fn new(published: Arc<Published>) -> Self {
        Self {
            published,
            is_timing: false,
            requests: latencies(),
            remote_sends: latencies(),
            commits: latencies(),
            http_requests: Family::new_with_constructor(latencies),
            failed_requests: 0,
            failed_commits: 0,
            committed_bytes: 0,
            kept: Map::default(),
            kept_until: Instant::now(),
        }
    }

    pub fn served(&mut self, arrived: Instant, has_failed: bool) {
        self.requests.observe(arrived.elapsed().as_secs_f64());
        self.failed_requests += u64::from(has_failed);
    }

    pub fn answered(&self, sent: Instant) {
        if self.is_timing {
            self.remote_sends.observe(sent.elapsed().as_secs_f64());
        }
    }

    pub fn requested(&self, host: &str, began: Instant, result: &Result<HttpResponse, Failure>) {
        let status = result.as_ref().map_or_else(|it| it.kind.to_string(), |it| it.status.to_string());
        let labels = [("host", host.into()), ("status", status)];
        self.http_requests.get_or_create(&labels).observe(began.elapsed().as_secs_f64());
    }

    pub fn committed(&mut self, began: Instant, bytes: usize) {
        self.commits.observe(began.elapsed().as_secs_f64());
        self.committed_bytes += bytes as u64;
    }
}
