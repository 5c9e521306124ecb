//! Copies a store out of a live node, and back into a folder or a database. A backup is itself a store.

use std::path::Path;
use std::time::Duration;

use dself_client::{Error, ErrorKind};
use dself_proto::v1::backups_client::BackupsClient;
use dself_proto::v1::backups_server::{Backups, BackupsServer};
use dself_proto::v1::{self, BackupPage, BackupRequest, LossAccepted, StoredRecord};
use dself_proto::{Dialler, Link, LinkError, Patience, Url, Urls};
use dself_vm::host::NodeId;
use tokio::sync::mpsc;
use tokio::task::spawn_blocking;
use tokio::time::timeout;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Code, Request, Response, Status};
use uuid::Uuid;

use super::trust::Shown;
use crate::host::{Acceptance, Host, Remote};
use crate::parts::storage::new_identity;
use crate::store::log::{self, Database};
use crate::store::{Draft, Fault, FileStore, Postgres, Record, Snapshot, Store, StoreError};

const PAGE_BYTES: usize = 1 << 20;
/// An open snapshot keeps the store from reusing space, so neither end waits for the other for ever.
const PATIENCE: Duration = Duration::from_secs(60);
const TAKEOVER_TIME: Duration = Duration::from_secs(10);

/// The records from a key on.
fn read_page(snapshot: &dyn Snapshot, start: &[u8]) -> Result<BackupPage, Fault> {
    let (mut records, mut bytes) = (Vec::new(), 0);
    for record in snapshot.records_from(start)? {
        let (key, value) = record?;
        bytes += key.len() + value.len();
        records.push(StoredRecord { key, value });
        if bytes >= PAGE_BYTES {
            return Ok(BackupPage { records, is_last: false });
        }
    }
    Ok(BackupPage { records, is_last: true })
}

/// Every page of a snapshot, or those up to the first that fails.
fn pages(snapshot: Box<dyn Snapshot>) -> impl Iterator<Item = Result<BackupPage, Fault>> {
    let mut start = Some(Vec::new());
    std::iter::from_fn(move || {
        let page = read_page(snapshot.as_ref(), &start.take()?);
        if let Ok(BackupPage { records, is_last: false }) = &page {
            start = records.last().map(|record| [record.key.as_slice(), &[0]].concat());
        }
        Some(page)
    })
}

fn write(store: &mut dyn Store, records: impl IntoIterator<Item = Record>) -> Result<(), StoreError> {
    let changes = records.into_iter().map(|(key, value)| (key, Some(value))).collect();
    store.commit(changes).map_err(|fault| fault.of(store.name()))
}

pub(crate) fn service(node: Remote) -> BackupsServer<impl Backups> {
    BackupsServer::new(Service(node))
}

struct Service(Remote);

fn stopped() -> Status {
    Status::unavailable("the node has stopped")
}

fn failed(fault: Fault) -> Status {
    Status::internal(format!("its store {fault}"))
}

impl Service {
    /// Answers the node's status, if the request is an admin's and is meant for this node.
    async fn admit(&self, request: Request<BackupRequest>) -> Result<v1::Status, Status> {
        if let Some(bearer) = Shown::on(request.extensions()) {
            let verdict = self.0.ask(move |host| host.permit_backup(&bearer)).await.ok_or_else(stopped)?;
            verdict.map_err(|refusal| Status::permission_denied(refusal.message))?;
        }
        let status = self.0.ask(|host| host.status(0)).await.ok_or_else(stopped)?;
        let (name, expected) = (&status.name, request.into_inner().name);
        if !expected.is_empty() && expected != *name {
            return Err(Status::not_found(format!("the node there is named '{name}', not '{expected}'")));
        }
        Ok(status)
    }
}

#[tonic::async_trait]
impl Backups for Service {
    type TakeStream = ReceiverStream<Result<BackupPage, Status>>;

    async fn accept_loss(&self, request: Request<BackupRequest>) -> Result<Response<LossAccepted>, Status> {
        let name = self.admit(request).await?.name;
        let is_accepted = match self.0.ask(Host::accept_loss).await.ok_or_else(stopped)? {
            Acceptance::Done => true,
            Acceptance::NothingToAccept => false,
            Acceptance::InDatabase(member, now) => {
                member.run(move |member| member.accept_loss(now)).await.map_err(failed)?
            }
        };
        let advice =
            "If it was just restored, wait until a peer has linked and `dself status` shows an error";
        let nothing = || {
            Status::failed_precondition(format!("nothing has shown that {name} has lost changes. {advice}"))
        };
        is_accepted.then(|| Response::new(LossAccepted {})).ok_or_else(nothing)
    }

    async fn take(&self, request: Request<BackupRequest>) -> Result<Response<Self::TakeStream>, Status> {
        let status = self.admit(request).await?;
        let store = self.0.ask(|host| host.store()).await.ok_or_else(stopped)?;
        if status.failover.is_some_and(|failover| !failover.is_active) {
            return Err(Status::unavailable(status.unreadiness));
        }
        let store =
            store.ok_or(Status::failed_precondition("it keeps its world in memory, and has no store"))?;
        let reader = store.clone().run(|store| Ok(store.reader())).await.map_err(failed)?;
        let store = reader.map_or(store.clone(), |reader| store.beside(reader));
        let mut pages = pages(store.run(|store| store.snapshot()).await.map_err(failed)?);
        let (sender, stream) = mpsc::channel(1);
        tokio::spawn(async move {
            while let Ok((Some(page), rest)) = spawn_blocking(move || (pages.next(), pages)).await
                && sender.send_timeout(page.map_err(failed), PATIENCE).await.is_ok()
            {
                pages = rest;
            }
        });
        Ok(Response::new(stream.into()))
    }
}

fn request_for(url: &Url) -> BackupRequest {
    BackupRequest { name: url.name.clone().unwrap_or_default() }
}

/// Copies the store of the node at `url`, with all that it has answered for, to a file that must be new.
///
/// It writes on the calling thread.
pub async fn back_up(dialler: &dyn Dialler, url: &Urls, file: &Path) -> Result<(), Error> {
    let failed_as = |kind, cause: &str| Error::new(kind, format!("cannot back up {url}: {cause}"));
    let failed = |cause: &str| failed_as(ErrorKind::Storage, cause);
    let unwritten = |StoreError(message)| Error::new(ErrorKind::Storage, message);
    if file.exists() {
        return Err(failed(&format!("{} exists already", file.display())));
    }
    let patience = Patience { silence: PATIENCE, takeover: TAKEOVER_TIME };
    let (_, url) = &Link::search(dialler, url, patience).await.map_err(|cause| match &cause {
        LinkError::Refused(refusal) if refusal.kind == ErrorKind::Unauthenticated.name() => {
            failed_as(ErrorKind::Unauthenticated, &cause.to_string())
        }
        _ => failed(&cause.to_string()),
    })?;
    let silent = |_| failed("it has fallen silent");
    let channel = timeout(PATIENCE, dself_proto::channel(dialler, url)).await.map_err(silent)?;
    let client = BackupsClient::new(channel.map_err(|cause| failed(&cause.to_string()))?);
    let mut client = client.max_decoding_message_size(usize::MAX);
    let response = timeout(PATIENCE, client.take(request_for(url))).await.map_err(silent)?;
    let refused = |status: Status| match status.code() {
        Code::Unauthenticated => failed_as(ErrorKind::Unauthenticated, status.message()),
        Code::PermissionDenied => failed_as(ErrorKind::Forbidden, status.message()),
        _ => failed(status.message()),
    };
    let mut stream = response.map_err(refused)?.into_inner();
    let mut draft = Draft::of_backup(file).map_err(unwritten)?;
    loop {
        let page = timeout(PATIENCE, stream.message()).await.map_err(silent)?;
        let page = page.map_err(|status| failed(status.message()))?;
        let page = page.ok_or_else(|| failed("it stopped before the end"))?;
        write(draft.store.as_mut(), page.records.into_iter().map(|record| (record.key, record.value)))
            .map_err(unwritten)?;
        if page.is_last {
            return draft.finish().map_err(unwritten);
        }
    }
}

/// Lets the node at `url` go on from a world that has gone back. Each host is tried, since none may be active.
pub async fn accept_loss(dialler: &dyn Dialler, url: &Urls) -> Result<(), Error> {
    let mut refusal = Status::unavailable("it has no host");
    for host in url.iter() {
        let asking = async {
            let channel = dself_proto::channel(dialler, host).await;
            let channel = channel.map_err(|cause| Status::unavailable(cause.to_string()))?;
            BackupsClient::new(channel).accept_loss(request_for(host)).await
        };
        let silent = |_| Err(Status::unavailable("it is silent"));
        match timeout(TAKEOVER_TIME, asking).await.unwrap_or_else(silent) {
            Ok(_) => return Ok(()),
            Err(status) if refusal.code() == Code::Unavailable => refusal = status,
            Err(_) => {}
        }
    }
    let kind = match refusal.code() {
        Code::PermissionDenied => ErrorKind::Forbidden,
        Code::Unavailable | Code::NotFound => ErrorKind::Unreachable,
        _ => ErrorKind::Storage,
    };
    Err(Error::new(kind, format!("cannot accept a loss at {url}: {}", refusal.message())))
}

/// Where a backup is restored.
#[derive(Clone, Copy)]
pub enum Destination<'a> {
    /// A data folder that has no store.
    Folder(&'a Path),
    /// A database that has no node of this name.
    Postgres {
        /// As for [`crate::Builder::store`].
        url: &'a str,
        /// The node's name.
        name: &'a str,
    },
}

/// Checks a backup, and makes a store of it. With a new identity it is another node, which knows of no peer and
/// shares no reference with any. Answers where it is, with no secret. It blocks, and runs a runtime of its own.
pub fn restore(backup: &Path, to: Destination, has_new_identity: bool) -> Result<String, StoreError> {
    let unreadable = |fault: Fault| fault.of(backup.display());
    let mut source = FileStore::in_backup(backup)?;
    let snapshot = source.snapshot().map_err(unreadable)?;
    let detach = has_new_identity.then(|| new_identity(snapshot.as_ref(), NodeId(Uuid::new_v4().as_u128())));
    let detach = detach.transpose().map_err(unreadable)?;
    let copy = |record: Result<Record, Fault>| match (record, &detach) {
        (Ok(record), Some(detach)) => detach(record).transpose(),
        (record, _) => Some(record),
    };
    match to {
        Destination::Folder(folder) => {
            let mut draft = Draft::in_folder(folder)?;
            for page in pages(snapshot) {
                let records = page.map_err(unreadable)?.records.into_iter().map(|it| Ok((it.key, it.value)));
                let records: Result<Vec<_>, _> = records.filter_map(copy).collect();
                write(draft.store.as_mut(), records.map_err(unreadable)?)?;
            }
            draft.finish().map(|()| folder.display().to_string())
        }
        Destination::Postgres { url, name } => {
            let mut database = Postgres::new(url, name, PATIENCE).map_err(StoreError)?;
            let records = snapshot.records_from(&[]).map_err(unreadable)?.filter_map(copy);
            let mut source_fault = None;
            let records = records
                .inspect(|record| source_fault = record.as_ref().err().map(|it| it.of(backup.display())));
            match log::create(&mut database, Uuid::new_v4().as_u64_pair().0, records) {
                Ok(()) => Ok(format!("the store {}", database.name())),
                Err(fault) => Err(source_fault.unwrap_or_else(|| fault.of(database.name()))),
            }
        }
    }
}
