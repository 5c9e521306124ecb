//! A log's database in PostgreSQL.
//!
//! Every statement is a transaction of its own and leaves nothing in the session, so poolers do no harm. Each
//! that is conditional is an `UPDATE` of one row, whose condition PostgreSQL tests again after it has waited for
//! that row's lock. Under a stricter isolation than read committed it fails instead, and is tried again.

mod certificates;
mod connection;
mod settings;
mod tls;

use std::sync::Arc;
use std::time::Duration;

use dself_proto::Url;
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres::{Row, SimpleQueryMessage};

use super::Fault;
use super::log::{COMMITS_PER_READ, Checkpoint, Database, Lease, Position, STANDBY_TIME, Standby, State};
use connection::{Connection, DURABILITY, Target, check_durability};
use settings::Settings;

/// For a statement whose size is not known beforehand.
const BULK_TIME: Duration = Duration::from_secs(60);
/// A write may take a second more for each so many bytes.
const BYTES_PER_SECOND: f64 = 1e6;

/// Begins the statements whose answers may be more than a socket holds.
const READ: &str = "/* dself reads */";

/// A connection to the tables of one node.
pub struct Postgres {
    connection: Connection,
    name: String,
}

/// What a statement is given after the node's name, which is `$1`.
#[derive(Clone, Copy)]
enum Argument<'a> {
    /// PostgreSQL's integers are signed, so a holder's number may be stored as a negative one.
    Number(u64),
    Text(&'a str),
    Bytes(&'a [u8]),
}

use Argument::{Bytes, Number, Text};

impl Postgres {
    /// Reads a `postgres://` URL and the `PG*` variables. It connects when it is first used, and gives up on a
    /// server that has not answered a small statement within `patience`.
    pub fn new(url: &str, node: &str, patience: Duration) -> Result<Self, String> {
        if !Url::is_name(node) {
            return Err(format!("{node:?} cannot be the name of a node"));
        }
        let settings = Settings::read(url, |name| std::env::var(name).ok())
            .map_err(|problem| format!("cannot use the URL of the store: {problem}"))?;
        let name = format!("of {node} in {}", settings.shown);
        let connection = Connection::to(Target { settings: Arc::new(settings), node: node.into(), patience });
        Ok(Self { connection, name })
    }

    fn query(&mut self, sql: &str, arguments: &[Argument]) -> Result<Vec<Row>, Fault> {
        let bytes: usize =
            arguments.iter().map(|it| if let Bytes(bytes) = it { bytes.len() } else { 0 }).sum();
        let time = self.connection.target.patience + Duration::from_secs_f64(bytes as f64 / BYTES_PER_SECOND);
        self.query_within(time, sql, arguments)
    }

    fn query_within(&mut self, time: Duration, sql: &str, arguments: &[Argument]) -> Result<Vec<Row>, Fault> {
        let node = self.connection.target.node.clone();
        let typed = |argument| match argument {
            Number(number) => (Box::new(number.cast_signed()) as Box<dyn ToSql + Sync>, Type::INT8),
            Text(text) => (Box::new(text) as _, Type::TEXT),
            Bytes(bytes) => (Box::new(bytes) as _, Type::BYTEA),
        };
        let typed = Vec::from_iter([Text(&node)].iter().chain(arguments).copied().map(typed));
        let parameters: Vec<_> = typed.iter().map(|(value, kind)| (value.as_ref(), kind.clone())).collect();
        self.connection.run(time, async |client| client.query_typed(sql, &parameters).await)
    }

    fn read_bulk(&mut self, sql: &str, numbers: [u64; 2]) -> Result<Vec<Row>, Fault> {
        self.query_within(BULK_TIME, &[READ, sql].concat(), &numbers.map(Number))
    }

    /// Makes a write, which ends in a table `done` that has a row if it took effect. Answers whether it did, and
    /// only once that would outlast a crash of the database.
    fn holds(&mut self, write: &str, arguments: &[Argument]) -> Result<bool, Fault> {
        let rows = self.query(&format!("WITH {write} SELECT {DURABILITY} FROM done"), arguments)?;
        rows.iter().try_for_each(check_durability).map_err(Fault::Unusable)?;
        Ok(!rows.is_empty())
    }
}

fn millis(duration: Duration) -> Argument<'static> {
    Number(duration.as_micros().div_ceil(1000) as u64)
}

fn columns_of(Checkpoint { id, number, pages, bytes, records }: Checkpoint) -> [Argument<'static>; 5] {
    [id.cast_unsigned(), number, pages, bytes, records].map(Number)
}

fn column<'a, T: tokio_postgres::types::FromSql<'a>>(row: &'a Row, name: &str) -> Result<T, Fault> {
    row.try_get(name).map_err(|_| Fault::Damaged(format!("its column {name} is not as dself made it")))
}

fn number(row: &Row, name: &str) -> Result<u64, Fault> {
    column(row, name).map(i64::cast_unsigned)
}

impl Database for Postgres {
    fn name(&self) -> &str {
        &self.name
    }

    fn another(&self) -> Box<dyn Database> {
        Box::new(Self { connection: Connection::to(self.connection.target.clone()), name: self.name.clone() })
    }

    fn create(&mut self, first: Checkpoint) -> Result<bool, Fault> {
        let Checkpoint { id, number, pages, bytes, records } = first;
        // Several statements are one transaction only as one text, which takes no parameters.
        let sql = format!(
            "{}
            WITH head AS (
                INSERT INTO dself_heads (node, last_number, checkpoint, checkpoint_number, checkpoint_pages,
                    checkpoint_bytes, checkpoint_records)
                VALUES ('{}', {number}, {id}, {number}, {pages}, {bytes}, {records})
                ON CONFLICT DO NOTHING RETURNING node)
            INSERT INTO dself_leases (node) SELECT node FROM head RETURNING {DURABILITY}",
            self.connection.target.one_schema_check(),
            self.connection.target.node
        );
        let answer = self
            .connection
            .run(self.connection.target.patience, async |client| client.simple_query(&sql).await)?;
        Ok(matches!(answer.last(), Some(SimpleQueryMessage::CommandComplete(1))))
    }

    fn state(&mut self) -> Result<Option<State>, Fault> {
        let sql = "SELECT lease.*, last_number, last_writer, checkpoint, checkpoint_number, checkpoint_pages,
                checkpoint_bytes, checkpoint_records, standby.address AS standby, applied, lag
            FROM dself_leases lease JOIN dself_heads USING (node) LEFT JOIN dself_standbys standby
                ON standby.node = lease.node AND seen > now() - $2 * interval '1 ms'
            WHERE lease.node = $1 ORDER BY standby.address COLLATE \"C\"";
        let rows = self.query(sql, &[millis(STANDBY_TIME)])?;
        let Some(row) = rows.first() else { return Ok(None) };
        let mut standbys = Vec::new();
        for row in &rows {
            if let Some(address) = column(row, "standby")? {
                let (applied, lag) = (number(row, "applied")?, number(row, "lag")?);
                standbys.push(Standby { address, applied, lag });
            }
        }
        Ok(Some(State {
            lease: Lease {
                epoch: number(row, "epoch")?,
                holder: number(row, "holder")?,
                beat: number(row, "beat")?,
                term: Duration::from_millis(number(row, "term_millis")?),
                address: column(row, "address")?,
                loss: column(row, "loss")?,
                accepted: number(row, "accepted")?,
            },
            last: Position { number: number(row, "last_number")?, writer: number(row, "last_writer")? },
            checkpoint: Checkpoint {
                id: column(row, "checkpoint")?,
                number: number(row, "checkpoint_number")?,
                pages: number(row, "checkpoint_pages")?,
                bytes: number(row, "checkpoint_bytes")?,
                records: number(row, "checkpoint_records")?,
            },
            standbys,
        }))
    }

    fn acquire(&mut self, seen: &Lease, new: &Lease) -> Result<bool, Fault> {
        let sql = "lease AS (
                UPDATE dself_leases
                SET epoch = $4, holder = $5, beat = $6, accepted = $7, term_millis = $8, address = $9, loss = $10
                WHERE node = $1 AND holder = $2 AND beat = $3 RETURNING 1),
            done AS (UPDATE dself_heads SET holder = $5 FROM lease WHERE node = $1 RETURNING 1)";
        let numbers = [seen.holder, seen.beat, new.epoch, new.holder, new.beat, new.accepted].map(Number);
        self.holds(sql, &[&numbers[..], &[millis(new.term), Text(&new.address), Text(&new.loss)]].concat())
    }

    fn renew(&mut self, lease: &Lease) -> Result<bool, Fault> {
        let sql = "done AS (UPDATE dself_leases SET beat = $3, term_millis = $4
            WHERE node = $1 AND holder = $2 AND beat < $3 RETURNING 1)";
        self.holds(sql, &[Number(lease.holder), Number(lease.beat), millis(lease.term)])
    }

    fn spread_loss(&mut self, loss: &str) -> Result<(), Fault> {
        let loss = format!(
            "{}, in the same database, says of its own store that {loss}",
            self.connection.target.node
        );
        let sql = "done AS (UPDATE dself_leases SET loss = $2 WHERE node <> $1 AND loss = '' RETURNING 1)";
        self.holds(sql, &[Text(&loss)]).map(drop)
    }

    fn append(&mut self, position: Position, commit: &[u8]) -> Result<bool, Fault> {
        let sql = "done AS (
                UPDATE dself_heads SET last_number = $2, last_writer = $3
                WHERE node = $1 AND holder = $3 AND (last_number = $2 - 1 OR last_number = $2 AND last_writer = $3)
                RETURNING 1),
            added AS (INSERT INTO dself_log SELECT $1, $2, $4 FROM done ON CONFLICT DO NOTHING)";
        self.holds(sql, &[Number(position.number), Number(position.writer), Bytes(commit)])
    }

    fn read_log(&mut self, after: u64) -> Result<Vec<(u64, Vec<u8>)>, Fault> {
        let sql =
            "SELECT number, changes FROM dself_log WHERE node = $1 AND number > $2 ORDER BY number LIMIT $3";
        let rows = self.read_bulk(sql, [after, COMMITS_PER_READ as u64])?;
        rows.iter().map(|row| Ok((number(row, "number")?, column(row, "changes")?))).collect()
    }

    fn write_page(&mut self, checkpoint: i64, index: u64, page: &[u8]) -> Result<(), Fault> {
        let sql = "INSERT INTO dself_pages VALUES ($1, $2, $3, $4)
            ON CONFLICT (node, checkpoint, page) DO UPDATE SET records = excluded.records";
        self.query_within(BULK_TIME, sql, &[Number(checkpoint.cast_unsigned()), Number(index), Bytes(page)])
            .map(drop)
    }

    fn read_page(&mut self, checkpoint: i64, index: u64) -> Result<Option<Vec<u8>>, Fault> {
        let sql = "SELECT records FROM dself_pages WHERE node = $1 AND checkpoint = $2 AND page = $3";
        let rows = self.read_bulk(sql, [checkpoint.cast_unsigned(), index])?;
        rows.first().map(|row| column(row, "records")).transpose()
    }

    fn publish(&mut self, holder: u64, checkpoint: Checkpoint) -> Result<bool, Fault> {
        let sql =
            "done AS (UPDATE dself_heads SET checkpoint = $2, checkpoint_number = $3, checkpoint_pages = $4,
                checkpoint_bytes = $5, checkpoint_records = $6
            WHERE node = $1 AND holder = $7 AND checkpoint < $2 AND $3 <= last_number RETURNING 1)";
        self.holds(sql, &[&columns_of(checkpoint)[..], &[Number(holder)]].concat())
    }

    fn trim(&mut self) -> Result<(), Fault> {
        let sql = "WITH head AS (SELECT checkpoint, checkpoint_number FROM dself_heads WHERE node = $1),
            cut AS (DELETE FROM dself_log WHERE node = $1 AND number <= (SELECT checkpoint_number FROM head)),
            gone AS (DELETE FROM dself_standbys WHERE node = $1 AND seen < now() - interval '1 day')
            DELETE FROM dself_pages WHERE node = $1 AND checkpoint < (SELECT checkpoint FROM head)";
        self.query_within(BULK_TIME, sql, &[])?;
        // A process that froze in the middle of a read would keep those rows from being vacuumed.
        let sql = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity
            WHERE usename = current_user AND datname = current_database() AND wait_event = 'ClientWrite'
                AND query_start < now() - interval '5 s' AND query LIKE $2 AND $1 <> ''";
        self.query(sql, &[Text(&format!("{READ}%"))])?;
        // Autovacuum comes once a minute, which is many checkpoints of a busy node. To truncate the log would take
        // a lock that commits wait for.
        for sql in [
            "VACUUM (SKIP_LOCKED, TRUNCATE false) dself_log, dself_heads",
            "VACUUM (SKIP_LOCKED) dself_pages",
        ] {
            self.connection.run(BULK_TIME, async |client| client.batch_execute(sql).await)?;
        }
        Ok(())
    }

    fn enlist(&mut self, address: &str, applied: Option<u64>) -> Result<(), Fault> {
        let Some(applied) = applied else {
            return self
                .query("DELETE FROM dself_standbys WHERE node = $1 AND address = $2", &[Text(address)])
                .map(drop);
        };
        let sql = "INSERT INTO dself_standbys
            SELECT $1, $2, $3, greatest(last_number - $3, 0), now() FROM dself_heads WHERE node = $1
            ON CONFLICT (node, address) DO UPDATE SET applied = $3, lag = excluded.lag, seen = now()";
        self.query(sql, &[Text(address), Number(applied)]).map(drop)
    }
}
