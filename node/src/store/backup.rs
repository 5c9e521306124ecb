//! Copies a store out of a live node, and back into a folder. A backup is itself a store.

use std::fs::File;
use std::ops::Bound;
use std::path::Path;
use std::time::Duration;

use dself_proto::v1::backups_client::BackupsClient;
use dself_proto::v1::backups_server::{Backups, BackupsServer};
use dself_proto::v1::{BackupPage, BackupRequest, StoredRecord};
use dself_proto::{Dialler, Url};
use redb::ReadableTable;
use tokio::sync::mpsc;
use tokio::task::spawn_blocking;
use tokio::time::timeout;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status};

use super::folder::{self, Draft};
use super::{Fault, Snapshot, Store, StoreError};
use crate::handle::Remote;

const PAGE_BYTES: usize = 1 << 20;
/// An open snapshot keeps the store from reusing space, so neither end waits for the other for ever.
const PATIENCE: Duration = Duration::from_secs(60);

/// The records that follow a key.
fn read_page(snapshot: &Snapshot, after: &[u8]) -> Result<BackupPage, Fault> {
    let (mut records, mut bytes) = (Vec::new(), 0);
    for record in snapshot.range((Bound::Excluded(after), Bound::Unbounded))? {
        let (key, value) = record?;
        bytes += key.value().len() + value.value().len();
        records.push(StoredRecord { key: key.value().into(), value: value.value().into() });
        if bytes >= PAGE_BYTES {
            return Ok(BackupPage { records, is_last: false });
        }
    }
    Ok(BackupPage { records, is_last: true })
}

/// Every page of a snapshot, or those up to the first that fails.
fn pages(snapshot: Snapshot) -> impl Iterator<Item = Result<BackupPage, Fault>> {
    let mut after = Some(Vec::new());
    std::iter::from_fn(move || {
        let page = read_page(&snapshot, &after.take()?);
        if let Ok(BackupPage { records, is_last: false }) = &page {
            after = records.last().map(|record| record.key.clone());
        }
        Some(page)
    })
}

fn write_page(draft: &mut Draft, page: BackupPage) -> Result<(), Fault> {
    let changes: Vec<_> = page.records.into_iter().map(|record| (record.key, Some(record.value))).collect();
    draft.store.commit(&changes)
}

pub(crate) fn service(node: Remote) -> BackupsServer<impl Backups> {
    BackupsServer::new(Service(node))
}

struct Service(Remote);

#[tonic::async_trait]
impl Backups for Service {
    type TakeStream = ReceiverStream<Result<BackupPage, Status>>;

    async fn take(&self, request: Request<BackupRequest>) -> Result<Response<Self::TakeStream>, Status> {
        let stopped = || Status::unavailable("the node has stopped");
        let failed = |fault: Fault| Status::internal(format!("its store {fault}"));
        let (name, store) =
            self.0.ask(|host| (host.status(0).name, host.store())).await.ok_or_else(stopped)?;
        let expected = request.into_inner().name;
        if !expected.is_empty() && expected != name {
            return Err(Status::not_found(format!("the node there is named '{name}', not '{expected}'")));
        }
        let store =
            store.ok_or(Status::failed_precondition("it keeps its world in memory, with no --data"))?;
        let snapshot = spawn_blocking(move || store.with(Store::snapshot)).await.map_err(|_| stopped())?;
        let mut pages = pages(snapshot.map_err(failed)?);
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

/// Copies the store of the node at `url`, with all that it has answered for, to a file that must be new.
///
/// It writes on the calling thread.
pub async fn back_up(dialler: &dyn Dialler, url: &Url, file: &Path) -> Result<(), StoreError> {
    let failed = |cause: &str| StoreError(format!("cannot back up {url}: {cause}"));
    let unwritable = |fault: Fault| fault.of(file.display());
    if file.exists() {
        return Err(failed(&format!("{} exists already", file.display())));
    }
    let silent = |_| failed("it has fallen silent");
    let channel = timeout(PATIENCE, dself_proto::channel(dialler, url)).await.map_err(silent)?;
    let client = BackupsClient::new(channel.map_err(|cause| failed(&cause.to_string()))?);
    let mut client = client.max_decoding_message_size(usize::MAX);
    let response =
        timeout(PATIENCE, client.take(BackupRequest { name: url.name.clone().unwrap_or_default() }))
            .await
            .map_err(silent)?;
    let mut stream = response.map_err(|status| failed(status.message()))?.into_inner();
    let mut draft = Draft::new(file).map_err(unwritable)?;
    loop {
        let page = timeout(PATIENCE, stream.message()).await.map_err(silent)?;
        let page = page.map_err(|status| failed(status.message()))?;
        let page = page.ok_or_else(|| failed("it stopped before the end"))?;
        let is_last = page.is_last;
        write_page(&mut draft, page).map_err(unwritable)?;
        if is_last {
            return draft.finish().map_err(unwritable);
        }
    }
}

/// Checks a backup, and makes it the store of a data folder that has none.
pub fn restore(backup: &Path, data: &Path) -> Result<(), StoreError> {
    let file = folder::store_in(data);
    let unreadable = |fault: Fault| fault.of(backup.display());
    let unwritable = |fault: Fault| fault.of(file.display());
    let disk = folder::disk(File::open(backup).map_err(|cause| unreadable(cause.into()))?);
    let mut source = Store::open(disk, String::new(), None).map_err(unreadable)?;
    let _lock = folder::lock(data).map_err(unwritable)?;
    if file.exists() {
        return Err(StoreError(format!("the store {} exists already: move it away first", file.display())));
    }
    let mut draft = Draft::new(&file).map_err(unwritable)?;
    for page in pages(source.snapshot().map_err(unreadable)?) {
        write_page(&mut draft, page.map_err(unreadable)?).map_err(unwritable)?;
    }
    draft.finish().map_err(unwritable)
}
