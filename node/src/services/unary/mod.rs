//! The `Objects` service, for languages that have no client of their own. It is a client of the node, in the
//! same process, that keeps handles and lock guards under leases on behalf of its callers.

mod bounds;
mod leases;
mod status;
mod values;
mod watch;

use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::Duration;

use dself_client::{Call, Client, Error, ErrorKind, Guard, Object, Printed, Result, Value};
use dself_proto::Bearer;
use dself_proto::v1::objects_server::{Objects, ObjectsServer};
use dself_proto::v1::{self, Reply};
use futures_util::stream::{self, BoxStream, StreamExt};
use prost::Message;
use tonic::{Request, Response, Status};

use super::trust::Shown;
use crate::base::{Map, Trust};
use crate::host::Remote;
use crate::settings::Settings;
use bounds::Deadline;
pub(crate) use bounds::enforce;
use leases::Leases;
use watch::PacedWatch;

const MOST_OUTPUT: usize = 1 << 20;
const PAGE: u64 = 1000;
/// How long past its end a lease may last.
const SWEEP_PAUSE: Duration = Duration::from_millis(50);

type Answer<T> = Result<Response<T>, Status>;

pub(crate) struct Unary {
    node: Remote,
    lock_lease: Duration,
    reference_lease: Duration,
    most_leases: usize,
    message_bytes: usize,
    /// One for each bearer, begun by its first call. They end when the process becomes active or a standby.
    sessions: tokio::sync::Mutex<Map<Option<Arc<Bearer>>, Arc<Session>>>,
}

struct Session {
    restarts: u64,
    client: Client,
    reference_lease: Duration,
    message_bytes: usize,
    handles: Leases<Object>,
    locks: Leases<Arc<Guard>>,
}

pub(crate) fn service(node: Remote, settings: &Settings) -> ObjectsServer<Unary> {
    let message_bytes = settings.limits.message_bytes;
    let unary = Unary {
        node,
        lock_lease: settings.lease,
        reference_lease: settings.reference_lease,
        most_leases: settings.limits.exports_per_peer,
        message_bytes,
        sessions: Default::default(),
    };
    ObjectsServer::new(unary).max_decoding_message_size(message_bytes)
}

impl Unary {
    async fn respond<R, T, F: Future<Output = Result<T>>>(
        &self,
        request: Request<R>,
        work: impl FnOnce(Arc<Session>, R) -> F,
    ) -> Answer<T> {
        self.node.published.service_calls.count();
        let session = self.session(Shown::on(request.extensions())).await.map_err(status::of)?;
        work(session, request.into_inner()).await.map(Response::new).map_err(status::of)
    }

    async fn session(&self, bearer: Option<Arc<Bearer>>) -> Result<Arc<Session>> {
        let mut sessions = self.sessions.lock().await;
        let restarts = self.node.published.restarts.get();
        if let Some(session) = sessions.get(&bearer).filter(|session| session.restarts == restarts) {
            return Ok(session.clone());
        }
        let session = Arc::new(Session {
            restarts,
            client: client_for(&self.node, bearer.clone()).await?,
            reference_lease: self.reference_lease,
            message_bytes: self.message_bytes,
            handles: Leases::new(self.most_leases),
            locks: Leases::new(self.most_leases),
        });
        tokio::spawn(sweep(Arc::downgrade(&session)));
        sessions.insert(bearer, session.clone());
        Ok(session)
    }
}

async fn client_for(node: &Remote, bearer: Option<Arc<Bearer>>) -> Result<Client> {
    Client::builder().name("the Objects service").over(node.link_for(bearer, Trust::Guest)).await
}

async fn sweep(session: Weak<Session>) {
    while let Some(session) = session.upgrade() {
        session.handles.sweep(|_| false);
        // A call that is running under a lock is a use of it.
        session.locks.sweep(|guard| Arc::strong_count(guard) > 1);
        drop(session);
        tokio::time::sleep(SWEEP_PAUSE).await;
    }
}

fn lock_lost() -> Error {
    Error::new(ErrorKind::LockLost, "this node has no such lock: it has lapsed, or been unlocked")
}

impl Session {
    fn object(&self, id: &str) -> Result<Object> {
        let message = "this node has no such handle: it has lapsed, or been released";
        match id {
            "" => Ok(self.client.lobby()),
            id => self.handles.renew(id).ok_or_else(|| Error::new(ErrorKind::StaleReference, message)),
        }
    }

    /// A target whose calls are made under a lock, with the guard that must outlive them.
    fn target(&self, id: &str, lock: &str) -> Result<(Object, Option<Arc<Guard>>)> {
        let object = self.object(id)?;
        if lock.is_empty() {
            return Ok((object, None));
        }
        let guard = self.locks.renew(lock).ok_or_else(lock_lost)?;
        Ok((guard.with(&object), Some(guard)))
    }

    async fn call(
        &self,
        target: &str,
        source: Option<&str>,
        messages: Vec<v1::Invocation>,
        options: v1::CallOptions,
    ) -> Result<v1::CallResponse> {
        let (target, _guard) = self.target(target, &options.lock)?;
        let mut call = source.map_or_else(|| target.fetch(), |source| target.evaluate(source));
        for v1::Invocation { selector, arguments } in messages {
            call = call.perform(&selector, self.read_all(arguments)?);
        }
        if !options.key.is_empty() {
            call = call.once(&options.key);
        }
        let output = Arc::new(Mutex::new(String::new()));
        let printed = output.clone();
        let call = call.on_output(move |text| {
            let mut printed = printed.lock().unwrap_or_else(PoisonError::into_inner);
            let room = MOST_OUTPUT - printed.len();
            printed.push_str(&text[..text.floor_char_boundary(room)]);
        });
        let value = finish(call, options.reply(), options.depth).await;
        self.locks.renew(&options.lock);
        let output = std::mem::take(&mut *output.lock().unwrap_or_else(PoisonError::into_inner));
        self.within_limit(v1::CallResponse { value: Some(self.write(value?)?), output })
    }

    /// The limit that tonic can set would fail with a status that objects.proto does not list.
    fn within_limit<T: Message>(&self, response: T) -> Result<T> {
        let (bytes, limit) = (response.encoded_len(), self.message_bytes);
        if bytes > limit {
            let message =
                format!("the call ran, but its response of {bytes} bytes is over the limit of {limit}");
            return Err(Error::new(ErrorKind::Limit, message));
        }
        Ok(response)
    }
}

async fn finish(call: Call<Value>, reply: Reply, depth: u32) -> Result<Value> {
    match reply {
        Reply::Value => call.depth(0).await,
        Reply::Structure if depth == 0 => call.await,
        Reply::Structure => call.depth(depth).await,
        Reply::Collection => call.copying_collections().await,
        Reply::Printed => call.answering().await.map(|Printed(text)| Value::String(text)),
        Reply::Nothing => call.answering().await.map(|()| Value::Nil),
    }
}

#[tonic::async_trait]
impl Objects for Unary {
    async fn evaluate(&self, request: Request<v1::EvaluateRequest>) -> Answer<v1::CallResponse> {
        self.respond(request, |session, request| async move {
            let v1::EvaluateRequest { target, source, arguments, options } = request;
            let run = arguments.len().checked_sub(1).map(|further| v1::Invocation {
                selector: format!("value:{}", "With:".repeat(further)),
                arguments,
            });
            session.call(&target, Some(&source), Vec::from_iter(run), options.unwrap_or_default()).await
        })
        .await
    }

    async fn send(&self, request: Request<v1::SendRequest>) -> Answer<v1::CallResponse> {
        self.respond(request, |session, request| async move {
            session.call(&request.target, None, request.messages, request.options.unwrap_or_default()).await
        })
        .await
    }

    async fn describe(&self, request: Request<v1::DescribeRequest>) -> Answer<v1::DescribeResponse> {
        self.respond(request, |session, v1::DescribeRequest { target, first, count }| async move {
            let end = first.saturating_add(if count == 0 { PAGE } else { count });
            session.within_limit(values::summary(session.object(&target)?.describe_page(first..end).await?))
        })
        .await
    }

    async fn lock(&self, request: Request<v1::LockRequest>) -> Answer<v1::LockResponse> {
        let lease = match request.get_ref().lease_millis {
            0 => self.lock_lease,
            millis => Duration::from_millis(millis).min(self.reference_lease),
        };
        self.respond(request, |session, request| async move {
            let (target, _outer) = session.target(&request.target, &request.within)?;
            let guard = target.lock().await?;
            session.locks.renew(&request.within);
            let token = guard.token();
            let lock = session.locks.grant(Arc::new(guard), lease)?;
            Ok(v1::LockResponse { lock, token, lease_millis: leases::millis(lease) })
        })
        .await
    }

    async fn unlock(&self, request: Request<v1::UnlockRequest>) -> Answer<v1::UnlockResponse> {
        self.respond(request, |session, request| async move {
            if let Some(guard) = Arc::into_inner(session.locks.end(&request.lock).ok_or_else(lock_lost)?) {
                guard.unlock().await?;
            }
            Ok(v1::UnlockResponse {})
        })
        .await
    }

    type WatchStream = BoxStream<'static, Result<v1::WatchResponse, Status>>;

    async fn watch(&self, request: Request<v1::WatchRequest>) -> Answer<Self::WatchStream> {
        let deadline = request.extensions().get::<Deadline>().copied().unwrap_or_default();
        self.respond(request, |session, request| async move {
            let watch = PacedWatch::start(session, request).await?;
            let responses = stream::try_unfold(watch, move |mut watch| async move {
                let response = deadline.bound(watch.next()).await?.map_err(status::of)?;
                Ok(response.map(|response| (response, watch)))
            });
            Ok(responses.boxed())
        })
        .await
    }

    async fn renew(&self, request: Request<v1::RenewRequest>) -> Answer<v1::RenewResponse> {
        self.respond(request, |session, v1::RenewRequest { mut ids }| async move {
            ids.retain(|id| session.object(id).is_err() && session.locks.renew(id).is_none());
            Ok(v1::RenewResponse { lapsed: ids })
        })
        .await
    }

    async fn release(&self, request: Request<v1::ReleaseRequest>) -> Answer<v1::ReleaseResponse> {
        self.respond(request, |session, request| async move {
            request.handles.iter().for_each(|id| drop(session.handles.end(id)));
            Ok(v1::ReleaseResponse {})
        })
        .await
    }
}
