//! `dself cluster`

use std::io::{IsTerminal, stdin, stdout};
use std::net::IpAddr;
use std::path::Path;

use dself_client::Client;
use dself_client::source::{Aim, Release, Released};
use dself_node::Node;
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};

use super::apply::Options;
use super::node::slot_name;
use crate::error::Error;
use crate::project::{ClusterFlags, Project, ProjectChoice, drop_false_warnings};
use crate::saves::{Reading, next_save, reading};
use crate::screen::{self, Screen, escape_controls, wants_colour};
use crate::session::Session;
use crate::{plan, repl};

const USUAL_NAMES: [&str; 3] = ["alpha", "beta", "gamma"];
const ANY_PORT: &str = "127.0.0.1:0";

#[derive(clap::Args)]
pub struct Cluster {
    /// The nodes' names, which are also the slots that lead to them; without any, the project's, or alpha beta gamma
    #[arg(value_name = "NAME", value_parser = slot_name)]
    names: Vec<String>,
    #[command(flatten)]
    project: ProjectChoice,
    /// Where the first node serves the inspector; port 0 picks a free one
    #[arg(long, env = "DSELF_HTTP", value_name = "HOST:PORT", default_value = ANY_PORT)]
    http: String,
    /// Where the first node serves its routes [default: as the project says, or a free port]
    #[arg(long, env = "DSELF_WEB", value_name = "HOST:PORT")]
    web: Option<String>,
    #[command(flatten, next_help_heading = "For a project's releases")]
    options: Options,
}

/// Those that have been started.
struct Nodes {
    http: String,
    web: Option<String>,
    options: Options,
    all: Vec<Node>,
    /// What each of a project's was started with.
    flags: Vec<ClusterFlags>,
}

impl Cluster {
    pub async fn run(self) -> Result<(), Error> {
        let file = self.project.file((!self.names.is_empty()).then_some("names"))?;
        let project = file.as_deref().map(Project::read).transpose()?;
        let mut nodes = Nodes {
            http: self.http,
            web: self.web,
            options: self.options,
            all: Vec::new(),
            flags: Vec::new(),
        };
        match &project {
            Some(project) => nodes.start_those_of(project).await?,
            None if self.names.is_empty() => nodes.start_connected(&USUAL_NAMES.map(String::from)).await?,
            None => nodes.start_connected(&self.names).await?,
        }
        let Some(inspector) = nodes.all[0].inspector_url() else {
            return Err(Error::usage(format!("--http {} is not on loopback, as a cluster is", nodes.http)));
        };
        let addresses: Vec<_> = nodes.routes_from(0).chain([format!("inspector at {inspector}")]).collect();
        if !stdin().is_terminal() {
            // Piped input gets no greeting, and these are known nowhere else.
            Screen::new().notice(&addresses.join("\n"));
        }
        let listening = nodes.all.iter().filter_map(Node::url).map(|url| format!("listening on {url}"));
        let greeting: Vec<_> = listening.chain(addresses).collect();
        let mut session = Session::on(&nodes.all[0]).await?;
        let outcome = match file {
            None => repl::run(session, &greeting).await,
            Some(file) => {
                let (client, first) = (session.client.clone(), reading(read(&file)));
                let released = nodes.release(&client, &first);
                match session.wait(async { Ok(released.await) }).await? {
                    Ok(released) => {
                        let verdict = plan::release_verdict(&released, Aim::Apply);
                        session
                            .screen
                            .notice(&format!("{}{verdict} Each save is released.", warnings(&released)));
                    }
                    Err(failure) => drop(session.screen.show_error(Error::Failed(failure))),
                }
                let (announcer, announcements) = unbounded_channel();
                session.announcements = Some(announcements);
                tokio::select! {
                    outcome = repl::run(session, &greeting) => outcome,
                    never = nodes.release_at_each_save(&client, &file, first, announcer) => never,
                }
            }
        };
        for node in nodes.all {
            node.shutdown().await;
        }
        outcome
    }
}

fn read(file: &Path) -> Result<(Project, Release), Error> {
    let project = Project::read(file)?;
    project.release(Aim::Apply).map(|release| (project, release))
}

fn warnings(released: &Released) -> String {
    plan::warnings(released).iter().map(|it| escape_controls(&format!("warning: {it}\n"))).collect()
}

impl Nodes {
    fn named(&self, name: &str) -> Option<&Node> {
        self.all.iter().find(|node| node.name() == name)
    }

    /// Where the nodes after so many serve their routes.
    fn routes_from(&self, first: usize) -> impl Iterator<Item = String> {
        let line = |node: &Node| Some(format!("routes of {} at http://{}", node.name(), node.web_address()?));
        self.all[first..].iter().filter_map(line)
    }

    /// Without flags it serves no routes.
    async fn start(&mut self, name: &str, address: &str, flags: Option<&ClusterFlags>) -> Result<(), Error> {
        let (mut builder, is_first) = (Node::builder(name).listen(address), self.all.is_empty());
        if let Some(flags) = flags {
            builder = flags.give_to(builder, self.web.as_deref().filter(|_| is_first))?;
        }
        self.all.push(if is_first { builder.http(&self.http) } else { builder }.start().await?);
        self.flags.extend(flags.cloned());
        Ok(())
    }

    async fn start_connected(&mut self, names: &[String]) -> Result<(), Error> {
        for name in names {
            if self.named(name).is_some() {
                return Err(Error::usage(format!("two nodes cannot both be named {name}")));
            }
            self.start(name, ANY_PORT, self.all.is_empty().then(ClusterFlags::default).as_ref()).await?;
        }
        for node in &self.all {
            let client = node.client().await?;
            for other in self.all.iter().filter(|other| other.id() != node.id()) {
                if let Some(url) = other.url() {
                    client
                        .lobby()
                        .send::<()>("_AddSlot:ConnectedTo:", (other.name(), url.to_string()))
                        .await?;
                }
            }
            client.close().await;
        }
        Ok(())
    }

    /// Starts those that are not running. Each takes the address in its URL if that is on loopback and is free.
    async fn start_those_of(&mut self, project: &Project) -> Result<(), Error> {
        for node in &project.nodes {
            let url = node.url.first();
            let is_loopback =
                url.host == "localhost" || url.host.parse().is_ok_and(|it: IpAddr| it.is_loopback());
            let is_running = self.named(&node.name).is_some()
                || is_loopback && self.start(&node.name, &url.address(), Some(&node.flags)).await.is_ok();
            if !is_running {
                self.start(&node.name, ANY_PORT, Some(&node.flags)).await?;
            }
        }
        Ok(())
    }

    /// Releases the project to these nodes, in place of those at its URLs.
    async fn release(&mut self, client: &Client, files: &Reading<(Project, Release)>) -> Reading<Released> {
        let (mut project, _) = files.clone()?;
        reading(self.start_those_of(&project).await)?;
        for node in &mut project.nodes {
            self.named(&node.name).and_then(Node::url).into_iter().for_each(|url| node.url = url.into());
        }
        let mut release = reading(project.release(Aim::Apply))?;
        release.members.iter_mut().for_each(|member| self.options.give_to(&mut member.files));
        let released = async {
            let mut released = client.lobby().release(release.clone()).at_console().await?;
            drop_false_warnings(client, &release, &mut released).await?;
            Ok(released)
        };
        reading(released.await)
    }

    fn outdated_flags(&self, project: &Project) -> impl Iterator<Item = String> {
        let is_outdated = |(node, flags): &(&Node, &ClusterFlags)| {
            project.nodes.iter().any(|it| it.name == node.name() && it.flags != **flags)
        };
        let outdated = self.all.iter().zip(&self.flags).filter(is_outdated);
        outdated.map(|(node, _)| {
            format!("warning: {} keeps its old flags until the cluster starts again", node.name())
        })
    }

    async fn release_at_each_save(
        &mut self,
        client: &Client,
        file: &Path,
        mut files: Reading<(Project, Release)>,
        announcer: UnboundedSender<String>,
    ) -> Result<(), Error> {
        loop {
            files = next_save(&files, || read(file)).await;
            let running = self.all.len();
            let mut text = match self.release(client, &files).await {
                Ok(released) => warnings(&released) + &plan::released(&released, Aim::Apply),
                Err(failure) => screen::report(&failure, wants_colour(&stdout())),
            };
            for line in
                self.routes_from(running).chain(files.iter().flat_map(|it| self.outdated_flags(&it.0)))
            {
                text = format!("{}\n{line}", text.trim_end());
            }
            // The console may be on its way out.
            let _ = announcer.send(text);
        }
    }
}
