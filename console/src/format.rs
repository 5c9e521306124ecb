//! Whether a command answers a person or a script.

use serde::Serialize;

use crate::error::Error;
use crate::screen::Screen;

#[derive(Clone, Copy, Default, clap::Args)]
pub struct Format {
    /// How to print the result; `json` is for scripts
    #[arg(long, env = "DSELF_FORMAT", value_name = "FORMAT", default_value = "text")]
    format: Kind,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Kind {
    #[default]
    Text,
    Json,
}

impl Format {
    pub fn is_json(self) -> bool {
        self.format == Kind::Json
    }

    /// Prints a result as one line of JSON, or as text.
    pub fn show<T: Serialize>(
        self,
        screen: &mut Screen,
        result: &T,
        text: impl FnOnce(&T) -> String,
    ) -> Result<(), Error> {
        match self.format {
            Kind::Text => screen.line(&text(result)),
            Kind::Json => {
                screen.line(&serde_json::to_string(result).map_err(|cause| Error::output(cause.into()))?)
            }
        }
    }
}
