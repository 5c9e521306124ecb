//! Makes a release of a project.

use dself_client::source::{Aim, Apply, Member, Release};

use super::uses::{Uses, order};
use super::{FILE_NAME, Project, ProjectNode};
use crate::error::Error;
use crate::limits::LARGEST_SOURCE;
use crate::sources;

impl Project {
    /// The node to ask for a release. It is always the same, so that two releases at once take turns there.
    pub fn leader(&self) -> &ProjectNode {
        &self.nodes[0]
    }

    /// The release of the files as they are now, to the nodes at the project's URLs.
    pub fn release(&self, aim: Aim) -> Result<Release, Error> {
        let read =
            |node| if matches!(aim, Aim::Undo { .. }) { Ok(Apply::default()) } else { self.files(node) };
        let files: Vec<Apply> = self.nodes.iter().map(read).collect::<Result<_, _>>()?;
        let uses: Vec<Uses> = files.iter().map(|files| Uses::of(&files.files)).collect();
        let names = self.nodes.iter().map(|node| node.name.as_str());
        let mut release = Release::default();
        release.aim = aim;
        for at in order(&Vec::from_iter(names.zip(&uses))) {
            let (node, uses, mut member) = (&self.nodes[at], &uses[at], Member::default());
            let others = || self.nodes.iter().filter(|other| other.name != node.name);
            (member.name, member.url, member.files) =
                (node.name.clone(), node.url.to_string(), files[at].clone());
            member.needs = others().map(|other| other.name.clone()).filter(|name| uses.needs(name)).collect();
            member.files.is_whole = true;
            // A rehearsal must not stop a release that would succeed.
            member.files.follows_others =
                aim == Aim::Apply && self.nodes.len() > 1 || !member.needs.is_empty();
            let slots = others().filter(|other| !uses.defines(&other.name)).map(slot_for).collect();
            member.files.files.insert(0, (FILE_NAME.into(), slots));
            release.members.push(member);
        }
        Ok(release)
    }

    /// A node's own files, named from the project's folder.
    pub fn files(&self, node: &ProjectNode) -> Result<Apply, Error> {
        sources::read_from(&self.folder, &node.paths, LARGEST_SOURCE)
    }
}

/// Neither a name nor a URL can hold a quote.
fn slot_for(ProjectNode { name, url, .. }: &ProjectNode) -> String {
    format!("_AddSlotsIfAbsent: (| {name} = '{url}' _Connection |)\n")
}
