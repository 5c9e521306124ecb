//! A connection that blocks its caller's thread, and finds the primary again whenever anything fails.

use std::error::Error as _;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use tokio::runtime::Runtime;
use tokio::task::JoinHandle;
use tokio::time::timeout;
use tokio_postgres::{Client, Config, Error};

use super::settings::Settings;
use crate::store::Fault;

pub(super) struct Connection {
    settings: Arc<Settings>,
    /// With the task that carries it.
    open: Option<(Client, JoinHandle<Result<(), Error>>)>,
    /// It turns only while a statement runs, on that statement's thread.
    runtime: Option<Runtime>,
}

impl Connection {
    pub fn new(settings: Arc<Settings>) -> Self {
        Self { settings, open: None, runtime: None }
    }

    pub fn another(&self) -> Self {
        Self::new(self.settings.clone())
    }

    pub fn run<T>(
        &mut self,
        time: Duration,
        statement: impl AsyncFnOnce(&Client) -> Result<T, Error>,
    ) -> Result<T, Fault> {
        let runtime = match &mut self.runtime {
            Some(runtime) => runtime,
            none => none.insert(tokio::runtime::Builder::new_current_thread().enable_all().build()?),
        };
        let result = runtime.block_on(async {
            let (client, carrier) = match self.open.take() {
                Some(open) => open,
                None => connect(&self.settings).await?,
            };
            let result = within(time, statement(&client)).await;
            if result.is_ok() {
                self.open = Some((client, carrier));
            } else {
                carrier.abort();
                let _ = carrier.await;
            }
            result
        });
        result.map_err(Fault::Unusable)
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        // A plain drop may block, which an async caller forbids.
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}

/// Tries each host in turn, from the one that last worked.
async fn connect(settings: &Settings) -> Result<(Client, JoinHandle<Result<(), Error>>), String> {
    let (first, count) = (settings.primary.load(Ordering::Relaxed), settings.hosts.len());
    let mut causes = Vec::new();
    for index in (first..count).chain(0..first) {
        let (address, config) = &settings.hosts[index];
        match connect_to(config, settings).await {
            Ok(open) => {
                settings.primary.store(index, Ordering::Relaxed);
                return Ok(open);
            }
            Err(cause) if count == 1 => causes.push(cause),
            Err(cause) => causes.push(format!("{address}: {cause}")),
        }
    }
    Err(causes.join("; "))
}

async fn connect_to(
    config: &Config,
    settings: &Settings,
) -> Result<(Client, JoinHandle<Result<(), Error>>), String> {
    let (client, connection) = within(settings.connect_time, config.connect(settings.tls.clone())).await?;
    let carrier = tokio::spawn(connection);
    match prepare(&client, settings.connect_time).await {
        Ok(()) => Ok((client, carrier)),
        Err(cause) => {
            carrier.abort();
            Err(cause)
        }
    }
}

async fn prepare(client: &Client, time: Duration) -> Result<(), String> {
    let sql = "SELECT current_setting('transaction_read_only') = 'on', current_setting('synchronous_commit') = 'off',
        to_regclass('dself_standbys') IS NULL";
    let row = within(time, client.query_typed_one(sql, &[])).await?;
    let is = |column: usize| row.try_get::<_, bool>(column).map_err(|error| explain(&error));
    if is(0)? {
        Err("it is read-only, as a replica is".into())
    } else if is(1)? {
        Err("synchronous_commit is off, so a crash of the database would lose answered writes".into())
    } else if is(2)? {
        within(5 * time, client.batch_execute(include_str!("schema.sql"))).await
    } else {
        Ok(())
    }
}

async fn within<T>(time: Duration, work: impl Future<Output = Result<T, Error>>) -> Result<T, String> {
    let result = timeout(time, work).await.map_err(|_| format!("it did not answer within {time:.1?}"))?;
    result.map_err(|error| explain(&error))
}

fn explain(error: &Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(refusal), _) => refusal.message().to_owned(),
        (None, Some(cause)) => format!("{error}: {cause}"),
        (None, None) => error.to_string(),
    }
}
