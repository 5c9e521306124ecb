//! Reads `dself.toml`: a project's nodes, and the files of each.

mod choice;
mod flags;
mod release;
mod typos;
mod uses;

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use dself_proto::Urls;
use dself_proto::v1::Failure;
use dself_vm::syntax::Source;
use dself_vm::syntax::ast::Span;
use serde::Deserialize;
use toml::Spanned;

pub(crate) use self::choice::ProjectChoice;
pub(crate) use self::flags::ClusterFlags;
pub(crate) use self::typos::{all_files, drop_false_warnings};
use crate::commands::slot_name;
use crate::error::Error;
use crate::script;

/// What a project's file is called.
pub const FILE_NAME: &str = "dself.toml";

/// What a project's file says.
#[derive(Clone, Debug, PartialEq)]
pub struct Project {
    /// Where its file is. It is empty for the current folder.
    pub folder: PathBuf,
    /// In the order of the file. There is at least one.
    pub nodes: Vec<ProjectNode>,
}

/// One `[nodes.NAME]`.
#[derive(Clone, Debug, PartialEq)]
pub struct ProjectNode {
    /// Also the slot that leads to it from the others.
    pub name: String,
    /// It ends in the name.
    pub url: Urls,
    /// Its scripts and folders, from the project's folder.
    pub paths: Vec<PathBuf>,
    pub(crate) flags: ClusterFlags,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    #[serde(default)]
    nodes: BTreeMap<Spanned<String>, WrittenNode>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with `url` and `apply`")]
struct WrittenNode {
    url: Spanned<String>,
    apply: Vec<Spanned<String>>,
    #[serde(default)]
    cluster: flags::Written,
}

/// What is wrong, and where in the text.
type Fault = (String, Range<usize>);

impl Project {
    /// Reads a project's file, or the one in this folder.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let file = if path.is_dir() { path.join(FILE_NAME) } else { path.to_owned() };
        let source = Source::new(script::read(&file)?);
        Self::parse(source.text(), file.parent().unwrap_or(Path::new(""))).map_err(|(message, at)| {
            let excerpt = source.excerpt(Span { start: at.start as u32, end: at.end as u32 });
            Failure { excerpt, ..Failure::new("syntax", message) }.into()
        })
    }

    fn parse(text: &str, folder: &Path) -> Result<Self, Fault> {
        let written: Written = toml::from_str(text)
            .map_err(|error| (error.message().trim().to_owned(), error.span().unwrap_or_default()))?;
        let mut listed: Vec<_> = written.nodes.into_iter().collect();
        listed.sort_by_key(|(name, _)| name.span().start);
        let mut nodes: Vec<ProjectNode> = Vec::new();
        for (name, written) in listed {
            let node = written.check(&name, folder)?;
            let shares_address = |other: &&ProjectNode| {
                other.url.iter().any(|its| node.url.iter().any(|own| own.address() == its.address()))
            };
            if let Some(other) = nodes.iter().find(shares_address) {
                return Err((format!("{} has the address of {}", node.name, other.name), written.url.span()));
            }
            nodes.push(node);
        }
        if nodes.is_empty() {
            return Err(("a project needs a node: add [nodes.NAME], with `url` and `apply`".into(), 0..0));
        }
        Ok(Self { folder: folder.into(), nodes })
    }
}

impl WrittenNode {
    fn check(&self, name: &Spanned<String>, folder: &Path) -> Result<ProjectNode, Fault> {
        let name = slot_name(name.get_ref()).map_err(|rule| {
            (format!("{:?} cannot name a node, since {rule}", name.get_ref()), name.span())
        })?;
        let parse = |url: &str| url.parse::<Urls>().map_err(|cause| (cause.to_string(), self.url.span()));
        let url = parse(self.url.get_ref())?;
        if let Some(other) = url.first().name.as_ref().filter(|other| **other != name) {
            return Err((
                format!("this URL is for a node named {other}, and not for {name}"),
                self.url.span(),
            ));
        }
        if let Some(path) = self.apply.iter().find(|path| !is_there(folder, path.get_ref())) {
            return Err((format!("there is no file or folder \"{}\"", path.get_ref()), path.span()));
        }
        let paths = self.apply.iter().map(|path| path.get_ref().into()).collect();
        let flags = ClusterFlags::check(&self.cluster, folder)?;
        Ok(ProjectNode { url: parse(&format!("//{}/{name}", url.addresses()))?, name, paths, flags })
    }
}

/// `-` would be taken for the standard input.
fn is_there(folder: &Path, path: &str) -> bool {
    !matches!(path, "" | "-") && folder.join(path).exists()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Project, Fault> {
        Project::parse(text, Path::new(env!("CARGO_MANIFEST_DIR")))
    }

    #[test]
    fn nodes_keep_their_order_and_urls_get_their_names() {
        let text = "[nodes.hq]\nurl = '//a,b:7'\napply = ['src']\n[nodes.eu]\nurl = '//c/eu'\napply = []";
        let nodes = parse(text).unwrap().nodes;
        let urls: Vec<_> = nodes.iter().map(|node| node.url.to_string()).collect();
        assert_eq!(urls, ["//a:1099,b:7/hq", "//c:1099/eu"]);
        assert_eq!(nodes[0].paths, [Path::new("src")]);
    }

    #[test]
    fn a_fault_is_pointed_at() {
        for (text, problem, place) in [
            ("", "needs a node", ""),
            ("[node.a]", "unknown field `node`", "node"),
            ("[nodes.a]\nurl = '//a'\naply = []", "unknown field `aply`", "aply"),
            ("[nodes.a]\napply = []", "missing field `url`", "[nodes.a]"),
            ("[nodes.a]\nurl = '//a'\napply = 'src'", "expected a sequence", "'src'"),
            ("[nodes.a]\nurl = '//a'\napply = ['src', 'gone']", "no file or folder", "'gone'"),
            ("[nodes.a]\nurl = 'http://a'\napply = []", "scheme", "'http://a'"),
            ("[nodes.a]\nurl = '//a/b'\napply = []", "named b", "'//a/b'"),
            (
                "[nodes.a]\nurl = '//a'\napply = []\ncluster.webroot = 'src'",
                "unknown flag `webroot`",
                "webroot",
            ),
            ("[nodes.a]\nurl = '//a'\napply = []\ncluster.web = true", "a text or a number", "true"),
            (
                "[nodes.a]\nurl = '//a'\napply = []\ncluster = {allow-http = 'b', max-web-streams = -1}",
                "invalid value",
                "-1",
            ),
            ("[nodes.Eu]\nurl = '//a'\napply = []", "cannot name a node", "Eu"),
            (
                "nodes.a = {url = '//a', apply = []}\nnodes.b = {url = 'a:1099', apply = []}",
                "of a",
                "'a:1099'",
            ),
        ] {
            let (message, at) = parse(text).unwrap_err();
            assert!(message.contains(problem), "{message}");
            assert_eq!(&text[at], place);
        }
    }
}
