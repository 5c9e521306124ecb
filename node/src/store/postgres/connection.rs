//! A connection that blocks its caller's thread, and finds the primary again whenever anything fails.

use std::error::Error as _;
use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tokio::runtime::Runtime;
use tokio::task::JoinHandle;
use tokio::time::timeout;
use tokio_postgres::types::Type;
use tokio_postgres::{AsyncMessage, CancelToken, Client, Error, Row};

use super::settings::{Host, Settings};
use crate::store::Fault;

/// The columns that every write answers, since a reload changes the settings of open sessions too. They also see to
/// it that the write waits for the disk and the synchronous replica, and is told if that wait is cut short.
pub(super) const DURABILITY: &str = "current_setting('fsync') = 'on' AS has_fsync,
    set_config('synchronous_commit',
        CASE current_setting('synchronous_commit') WHEN 'remote_apply' THEN 'remote_apply' ELSE 'on' END, true),
    set_config('client_min_messages', 'warning', true)";

/// Looks at a row with the column `has_fsync`.
pub(super) fn check_durability(row: &Row) -> Result<(), String> {
    let has_fsync = row.try_get("has_fsync").map_err(|error| explain(&error))?;
    if has_fsync { Ok(()) } else { Err(format!("fsync {IS_OFF}")) }
}

const IS_OFF: &str = "is off, so a crash of the database would lose answered writes";

pub(super) struct Connection {
    pub target: Target,
    open: Option<Open>,
    /// A statement that got no answer, with the index of its host. The server goes on with it until it is cancelled.
    abandoned: Option<(usize, CancelToken)>,
    /// It turns only while a statement runs, on that statement's thread.
    runtime: Option<Runtime>,
}

#[derive(Clone)]
pub(super) struct Target {
    pub settings: Arc<Settings>,
    /// A valid name, which needs no quoting.
    pub node: String,
    /// For a small statement.
    pub patience: Duration,
}

struct Open {
    client: Client,
    host: usize,
    carrier: JoinHandle<()>,
    /// PostgreSQL only warns of this, and then reports the commit as a success.
    has_left_replica_behind: Arc<AtomicBool>,
}

impl Connection {
    pub fn to(target: Target) -> Self {
        Self { target, open: None, abandoned: None, runtime: None }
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
            let open = match self.open.take() {
                Some(open) => open,
                None => self.target.connect().await?,
            };
            if let Some((host, token)) = self.abandoned.take().filter(|(host, _)| *host == open.host) {
                self.target.cancel(host, token).await;
            }
            let result = match timeout(time, statement(&open.client)).await {
                Ok(Ok(_)) if open.has_left_replica_behind.load(Ordering::Relaxed) => {
                    Err("its wait for the synchronous replica was cancelled, so a commit is in doubt".into())
                }
                Ok(result) => result.map_err(|error| explain(&error)),
                Err(_) => {
                    self.abandoned = Some((open.host, open.client.cancel_token()));
                    Err(silence(time))
                }
            };
            if result.is_ok() {
                self.open = Some(open);
            } else {
                open.close().await;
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

impl Open {
    async fn close(self) {
        self.carrier.abort();
        let _ = self.carrier.await;
    }
}

impl Target {
    pub fn one_schema_check(&self) -> String {
        include_str!("one_schema.sql").replace(":node", &self.node)
    }

    /// Tries each host in turn, from the one that last worked.
    async fn connect(&self) -> Result<Open, String> {
        let Settings { hosts, primary, has_connected, .. } = &*self.settings;
        let (first, mut causes) = (primary.load(Ordering::Relaxed), Vec::new());
        for index in (first..hosts.len()).chain(0..first) {
            match self.connect_to(index).await {
                Ok(open) => {
                    primary.store(index, Ordering::Relaxed);
                    has_connected.store(true, Ordering::Relaxed);
                    return Ok(open);
                }
                Err(cause) if hosts.len() == 1 => causes.push(cause),
                Err(cause) => causes.push(format!("{}: {cause}", hosts[index].address)),
            }
        }
        Err(causes.join("; "))
    }

    async fn connect_to(&self, host: usize) -> Result<Open, String> {
        let Host { config, tls, advice, .. } = &self.settings.hosts[host];
        let connected = within(self.settings.connect_time, config.connect(tls.connector()?)).await;
        let advise = |cause: String| if cause.ends_with("support TLS") { cause + advice } else { cause };
        let (client, mut connection) = connected.map_err(advise)?;
        let has_left_replica_behind = Arc::<AtomicBool>::default();
        let flag = has_left_replica_behind.clone();
        let carrier = tokio::spawn(async move {
            while let Some(Ok(message)) = poll_fn(|context| connection.poll_message(context)).await {
                // Its words depend on the server's language, and its code is that of any warning.
                if matches!(message, AsyncMessage::Notice(notice) if notice.file() == Some("syncrep.c")) {
                    flag.store(true, Ordering::Relaxed);
                }
            }
        });
        let open = Open { client, host, carrier, has_left_replica_behind };
        if let Err(cause) = self.prepare(&open.client).await {
            open.close().await;
            return Err(cause);
        }
        Ok(open)
    }

    /// Refuses a server that will not do, and brings its tables up to date.
    async fn prepare(&self, client: &Client) -> Result<(), String> {
        let sql = "SELECT current_setting('fsync') = 'on' AS has_fsync,
                current_setting('synchronous_commit') = 'off' AS is_asynchronous,
                current_setting('transaction_read_only') = 'on' AS is_read_only,
                to_regclass('dself_leases') IS NULL AS is_empty,
                NOT EXISTS (SELECT FROM pg_attribute
                    WHERE attrelid = to_regclass('dself_leases') AND attname = 'accepted') AS is_old,
                EXISTS (SELECT FROM pg_stat_activity
                    WHERE wait_event = 'SyncRep' AND query_start < now() - $1 * interval '1 s'
                        AND datname = current_database()
                        AND application_name = current_setting('application_name')) AS lacks_replica";
        let (time, long) = (self.settings.connect_time, (self.patience / 2).as_secs_f64().min(1.0));
        let row = within(time, client.query_typed_one(sql, &[(&long, Type::FLOAT8)])).await?;
        let is = |column: &str| row.try_get::<_, bool>(column).map_err(|error| explain(&error));
        if is("is_read_only")? {
            return Err("it is read-only, as a replica is".into());
        }
        check_durability(&row)?;
        // An operator who meant this is told at the start. A node that is serving just overrides it.
        if is("is_asynchronous")? && !self.settings.has_connected.load(Ordering::Relaxed) {
            return Err(format!("synchronous_commit {IS_OFF}"));
        }
        // Each further write would keep a backend waiting too. To cancel the earlier one would show the standbys a
        // commit that a failover may yet undo.
        if is("lacks_replica")? {
            return Err("it is waiting for its synchronous replica".into());
        }
        let upgrade = include_str!("upgrade.sql");
        if is("is_empty")? {
            let sql = [&self.one_schema_check(), include_str!("schema.sql"), upgrade].concat();
            within(5 * time, client.batch_execute(&sql)).await?;
        } else if is("is_old")? {
            let upgraded = within(time, client.batch_execute(upgrade)).await;
            upgraded.map_err(|cause| format!("its tables cannot be upgraded to this release: {cause}"))?;
        }
        Ok(())
    }

    /// If this fails, the statement ends when whatever it waits for does.
    async fn cancel(&self, host: usize, token: CancelToken) {
        if let Ok(tls) = self.settings.hosts[host].tls.connector() {
            let _ = timeout(self.settings.connect_time, token.cancel_query(tls)).await;
        }
    }
}

async fn within<T>(time: Duration, work: impl Future<Output = Result<T, Error>>) -> Result<T, String> {
    timeout(time, work).await.map_err(|_| silence(time))?.map_err(|error| explain(&error))
}

fn silence(time: Duration) -> String {
    format!("it did not answer within {time:.1?}")
}

fn explain(error: &Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(refusal), _) => refusal.message().to_owned(),
        (None, Some(cause)) => format!("{error}: {cause}"),
        (None, None) => error.to_string(),
    }
}
