//! `dself status`

use crate::error::Error;
use crate::format::Format;
use crate::screen::{Screen, escape_controls};
use crate::session::Target;
use crate::views;

#[derive(clap::Args)]
pub struct Status {
    #[command(flatten)]
    target: Target,
    /// The most processes, and locks, to list
    #[arg(long, env = "DSELF_MOST", value_name = "COUNT", default_value = "50")]
    most: u32,
    #[command(flatten)]
    format: Format,
}

impl Status {
    pub async fn run(self) -> Result<(), Error> {
        let status = self.target.status(self.most, true).await?;
        let sections = [views::node, views::peers, views::processes, views::locks].map(|view| view(&status));
        self.format.show(&mut Screen::new(), &status, |_| escape_controls(&sections.join("\n\n")))
    }
}
