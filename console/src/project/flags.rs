//! `[nodes.NAME.cluster]`: the flags of `dself node` for the web and for other services, as `dself cluster` is to give them.

use std::collections::BTreeMap;
use std::path::Path;

use clap::{CommandFactory, FromArgMatches, Parser};
use dself_node::Builder;
use toml::{Spanned, Value};

use super::Fault;
use crate::error::Error;
use crate::outgoing::OutgoingFlags;
use crate::web::WebFlags;

const WEB: &str = "--web=";
const ANY_PORT: &str = "127.0.0.1:0";

pub(super) type Written = BTreeMap<Spanned<String>, Spanned<Value>>;

#[derive(Parser)]
#[command(no_binary_name = true, disable_help_flag = true)]
struct Flags {
    #[command(flatten)]
    web: WebFlags,
    #[command(flatten)]
    outgoing: OutgoingFlags,
}

/// Each is `--FLAG=VALUE`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ClusterFlags(Vec<String>);

impl ClusterFlags {
    /// A folder among them is taken from the project's.
    pub(super) fn check(written: &Written, folder: &Path) -> Result<Self, Fault> {
        let (command, mut flags) = (Flags::command(), Self::default());
        for (name, value) in written {
            let Some(flag) = command.get_arguments().find(|flag| flag.get_long() == Some(name.get_ref()))
            else {
                let known =
                    Vec::from_iter(command.get_arguments().filter_map(|flag| flag.get_long())).join(", ");
                return Err((format!("unknown flag `{name}`, expected one of {known}"), name.span()));
            };
            let is_folder = flag.get_value_names().is_some_and(|names| names == ["DIR"]);
            for item in
                value.get_ref().as_array().map_or(std::slice::from_ref(value.get_ref()), Vec::as_slice)
            {
                let text = match item {
                    Value::String(path) if is_folder => folder.join(path).display().to_string(),
                    Value::String(text) => text.clone(),
                    Value::Integer(number) => number.to_string(),
                    Value::Float(number) => number.to_string(),
                    _ => return Err((format!("`{name}` takes a text or a number"), value.span())),
                };
                flags.0.push(format!("--{name}={text}"));
            }
        }
        let Err(message) = flags.parse(None) else { return Ok(flags) };
        let named = written.iter().find(|(name, _)| message.contains(&format!("--{name} ")));
        let place = named.or(written.first_key_value()).map(|(_, value)| value.span());
        Err((message, place.unwrap_or_default()))
    }

    /// `web` is an address in place of its own. With neither, the port is any that is free.
    pub fn give_to(&self, builder: Builder, web: Option<&str>) -> Result<Builder, Error> {
        let Flags { web, outgoing } = self.parse(web).map_err(Error::usage)?;
        Ok(web.settings().into_iter().fold(outgoing.give_to(builder), Builder::web))
    }

    /// The environment is left out, since it would give every node the same.
    fn parse(&self, web: Option<&str>) -> Result<Flags, String> {
        let web = web.or(self.0.iter().find_map(|flag| flag.strip_prefix(WEB))).unwrap_or(ANY_PORT);
        let others = self.0.iter().filter(|flag| !flag.starts_with(WEB)).cloned();
        let command = Flags::command().mut_args(|flag| flag.env(None));
        let matches = command.try_get_matches_from(others.chain([format!("{WEB}{web}")]));
        matches.and_then(|matches| Flags::from_arg_matches(&matches)).map_err(|error| {
            let text = error.to_string();
            let cause = text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
            Vec::from_iter(cause.split_whitespace()).join(" ")
        })
    }
}
