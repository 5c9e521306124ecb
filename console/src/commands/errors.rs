//! `dself errors`

use dself_client::error_records::ErrorRecord;

use crate::error::Error;
use crate::format::Format;
use crate::screen::escape_controls;
use crate::session::{Session, Target};
use crate::views::{self, one_line, time};

#[derive(clap::Args)]
pub struct Errors {
    #[command(flatten)]
    target: Target,
    /// Forget the record of that number, or all of them
    #[arg(long, env = "DSELF_CLEAR")]
    clear: bool,
    #[command(flatten)]
    format: Format,
    /// One record; without a flag, show its trace and each frame's receiver and locals
    number: Option<u64>,
}

impl Errors {
    pub async fn run(self) -> Result<(), Error> {
        let mut session = self.target.open().await?;
        let outcome = match self.number {
            _ if self.clear => {
                session.wait(session.lobby().clear_error_records(self.number).into_future()).await
            }
            Some(number) => self.show(&mut session, number).await,
            None => self.list(&mut session).await,
        };
        session.close(outcome).await
    }

    async fn list(&self, session: &mut Session) -> Result<(), Error> {
        let records = session.wait(session.lobby().error_records().into_future()).await?;
        self.format.show(&mut session.screen, &records, |records| escape_controls(&listing(records)))
    }

    async fn show(&self, session: &mut Session, number: u64) -> Result<(), Error> {
        let record = session.wait(session.lobby().error_record(number).into_future()).await?;
        self.format.show(&mut session.screen, &record, |record| escape_controls(&details(record)))
    }
}

fn listing(records: &[ErrorRecord]) -> String {
    let rows = records.iter().map(|it| {
        let error = format!("{}: {}", it.kind, it.message.lines().next().unwrap_or_default());
        [it.number.to_string(), it.count.to_string(), time(it.last), one_line(&it.place), one_line(&error)]
    });
    views::table(["RECORD", "COUNT", "LAST (UTC)", "AT", "ERROR"], rows)
        .unwrap_or("there are no error records".into())
}

fn details(record: &ErrorRecord) -> String {
    let ErrorRecord { number, count, first, last, origin, kind, code, message, .. } = record;
    let when = match count {
        1 => format!("once, at {} UTC, in {origin}", time(*first)),
        _ => format!("{count} times from {} to {} UTC, lately in {origin}", time(*first), time(*last)),
    };
    let code = if code.is_empty() { String::new() } else { format!(" (code {code})") };
    let mut lines =
        vec![format!("Error record {number}: {when}"), format!("error ({kind}): {message}{code}")];
    lines.extend(record.excerpt.lines().map(String::from));
    lines.extend(record.trace.iter().map(|line| format!("  {line}")));
    lines.extend((!record.frames.is_empty()).then(String::new));
    lines.extend(record.frames.iter().flat_map(views::frame));
    lines.join("\n")
}
