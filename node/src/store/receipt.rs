//! Notices a store's file that is not what it was: an older one, another node's, or one that has gone.
//!
//! redb takes damage to its last commit for a crash in the middle of it, and goes back to the one before. So each
//! commit leaves a *label* in the store, and once it is on disk the same in a *receipt* beside it. A crash between the
//! two leaves the receipt behind the store, which is harmless. It is a store that is behind its receipt that is refused.

use std::fs::{self, File};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};

use prost::Message;
use uuid::Uuid;

use super::folder::sync_parent;
use super::{Change, Disk, Fault};

/// It says something of one file, so no snapshot or backup has it.
pub(super) const LABEL_KEY: &[u8] = b"c";
/// redb's header, which every commit changes, lies within these.
const HEAD_BYTES: usize = 512;

#[derive(Message)]
struct Label {
    #[prost(fixed64, tag = "1")]
    commits: u64,
    /// A random number for the process that wrote it, since two copies of a store can come to the same count.
    #[prost(fixed64, tag = "2")]
    writer: u64,
    /// The writer that the receipt had when that process began.
    #[prost(fixed64, tag = "3")]
    predecessor: u64,
    #[prost(string, tag = "4")]
    node: String,
}

impl Label {
    fn read(bytes: &[u8]) -> Result<Self, Fault> {
        Self::decode(bytes).map_err(|_| Fault::Damaged("its label is malformed".into()))
    }

    /// Refuses a label that falls short of this receipt, if there is one. Answers the receipt's writer.
    fn check(&self, receipt: &Path) -> Result<u64, Fault> {
        let mut bytes = Vec::new();
        if receipt.try_exists()? {
            File::open(receipt)?.take(HEAD_BYTES as u64).read_to_end(&mut bytes)?;
        }
        let refuse = |problem: &str| {
            Err(Fault::Unusable(format!(
                "{problem}. Put the right file back, or move this one away and `dself restore` a backup. To go on \
                from it as it is, delete {}",
                receipt.display()
            )))
        };
        let (commits, writer) = match bytes.as_chunks() {
            ([], []) => (0, self.writer),
            ([commits, writer], []) => (u64::from_be_bytes(*commits), u64::from_be_bytes(*writer)),
            _ => return refuse("its receipt is damaged, so it may be older than the folder's last answer"),
        };
        if self.commits < commits {
            let last = self.commits;
            return refuse(&format!(
                "it is damaged or is an older copy, since it ends at commit {last} and {commits} were answered for"
            ));
        } else if commits > 0 && ![self.writer, self.predecessor].contains(&writer) {
            return refuse("it is not the file that this folder last had");
        }
        Ok(writer)
    }
}

pub(super) struct Receipt {
    path: PathBuf,
    /// None until there is something to put in it, since an empty one says that the folder has never had a store.
    file: Option<File>,
    /// That of the last commit, or of the one that is in doubt.
    label: Label,
    /// What this process puts in its labels.
    own: Label,
    store: PathBuf,
    identity: (u64, u64),
    /// How the store's file began when the last commit ended, if that succeeded.
    head: Option<[u8; HEAD_BYTES]>,
}

impl Receipt {
    pub fn path_in(folder: &Path) -> PathBuf {
        folder.join("receipt")
    }

    /// Refuses a store whose label is another node's, or falls short of the folder's receipt.
    pub fn open(folder: &Path, store: &Path, label: &[u8], node: &str) -> Result<Self, Fault> {
        let label = Label::read(label)?;
        if !label.node.is_empty() && label.node != node {
            let (owner, store) = (&label.node, store.display());
            return Err(Fault::Unusable(format!(
                "it has the world of the node {owner}, and this is {node}. Give {node} a folder of its own, or copy \
                the world into one with `dself restore --name {node} {store}`"
            )));
        }
        let path = Self::path_in(folder);
        let writer = label.check(&path)?;
        let file = path.try_exists()?.then(|| File::options().write(true).open(&path)).transpose()?;
        // The new labels rely on what it says, which the last process may have left only in the system's cache.
        file.iter().try_for_each(File::sync_data)?;
        let own = Label {
            commits: 0,
            writer: Uuid::new_v4().as_u64_pair().1,
            predecessor: writer,
            node: node.into(),
        };
        let store = std::path::absolute(store)?;
        Ok(Self { path, file, label, own, identity: identity(&store)?, store, head: None })
    }

    /// Refuses a store that falls short of its folder's receipt, and changes nothing.
    pub fn check(folder: &Path, label: &[u8]) -> Result<(), Fault> {
        Label::read(label)?.check(&Self::path_in(folder)).map(drop)
    }

    /// The label for a commit. One that changes nothing needs none, unless the store has yet to be told its node.
    pub fn label(&mut self, has_changes: bool) -> Option<Change> {
        if !has_changes && !self.label.node.is_empty() {
            return None;
        }
        self.label = Label { commits: self.label.commits + 1, node: self.own.node.clone(), ..self.own };
        Some((LABEL_KEY.into(), Some(self.label.encode_to_vec())))
    }

    /// Comes before anything is written to the store.
    pub fn check_untouched(&mut self, disk: &Disk) -> Result<(), Fault> {
        if self.head.is_some() && read_head(disk) != self.head {
            let problem = "something else has written over it. Stop the node, and `dself restore` a backup";
            return Err(Fault::Unusable(problem.into()));
        }
        self.head = None;
        Ok(())
    }

    /// Comes after a commit has reached the disk, and before it is answered for.
    pub fn sign(&mut self, disk: &Disk) -> Result<(), Fault> {
        self.head = read_head(disk);
        match identity(&self.store) {
            Ok(identity) if identity == self.identity => {}
            Err(cause) if cause.kind() != io::ErrorKind::NotFound => return Err(cause.into()),
            _ => {
                let problem = "it has been deleted, moved or replaced, so a restart would not find what is written \
                    now. Move it back, or save the world with `dself backup` before the node stops";
                return Err(Fault::Unusable(problem.into()));
            }
        }
        let file = match &mut self.file {
            Some(file) => file,
            none => {
                let file = File::create(&self.path)?;
                sync_parent(&self.path)?;
                none.insert(file)
            }
        };
        file.rewind()?;
        file.write_all([self.label.commits, self.label.writer].map(u64::to_be_bytes).as_flattened())?;
        Ok(file.sync_data()?)
    }
}

fn read_head(disk: &Disk) -> Option<[u8; HEAD_BYTES]> {
    let mut head = [0; HEAD_BYTES];
    disk.read(0, &mut head).ok().map(|()| head)
}

#[cfg(unix)]
fn identity(path: &Path) -> io::Result<(u64, u64)> {
    use std::os::unix::fs::MetadataExt;
    fs::metadata(path).map(|file| (file.dev(), file.ino()))
}

#[cfg(not(unix))]
fn identity(path: &Path) -> io::Result<(u64, u64)> {
    fs::metadata(path).map(|_| (0, 0))
}
