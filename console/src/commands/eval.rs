//! `dself eval`

use dself_vm::host::SourceText;

use crate::error::Error;
use crate::session::Place;

#[derive(clap::Args)]
pub struct Eval {
    #[command(flatten)]
    place: Place,
    /// Self source; of several statements, the last gives the value
    #[arg(value_name = "EXPR", allow_hyphen_values = true)]
    expression: String,
}

impl Eval {
    pub async fn run(self) -> Result<(), Error> {
        let mut session = self.place.open().await?;
        let source = SourceText { name: "eval".into(), first_line: 1, text: self.expression };
        let outcome = session.print_string(source).await.and_then(|printed| session.screen.line(&printed));
        session.close(outcome).await
    }
}
