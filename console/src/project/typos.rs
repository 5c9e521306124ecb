//! A node warns of the selectors that it does not have, but those may be another node's.

use dself_client::source::{Release, Released};
use dself_client::{Client, Result};

/// Every member's, each once.
pub fn all_files(release: &Release) -> Vec<(String, String)> {
    let mut files = Vec::new();
    for file in release.members.iter().flat_map(|member| &member.files.files) {
        if !files.contains(file) {
            files.push(file.clone());
        }
    }
    files
}

/// Drops the warnings of selectors that any member or its files have.
pub async fn drop_false_warnings(client: &Client, release: &Release, released: &mut Released) -> Result<()> {
    for member in &release.members {
        if released.nodes.iter().all(|node| node.report.unknown.is_empty()) {
            break;
        }
        // The release stands, so a node that has gone since costs only some warnings too many.
        if let Ok(known) = client.lobby_at(&member.url)?.typos(all_files(release)).await {
            released.nodes.iter_mut().for_each(|node| node.report.retain_unknown(&known));
        }
    }
    Ok(())
}
