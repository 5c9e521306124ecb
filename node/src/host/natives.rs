//! Puts the embedding service's own objects into the lobby, by way of a client in this process.

use dself_client::{Client, Native, Result};
use dself_proto::Link;

use super::Host;
use crate::base::Trust;
use crate::error::StartError;

impl Host {
    /// Then goes on to the files, which may use them.
    pub(super) fn install_natives(&mut self) {
        let natives = self.settings.natives.clone();
        if natives.is_empty() {
            return self.loaded(None);
        }
        let (ours, theirs) = Link::pair();
        self.accept_in_process(ours, Trust::Guest, None);
        let name = format!("the service of {}", self.settings.name);
        self.agenda.after(install(theirs, name, natives), |host, installed| match installed {
            _ if host.life.is_draining() => {}
            Ok(client) => {
                host.life.service = Some(client);
                host.loaded(None);
            }
            Err(error) => {
                host.fail_to_start(StartError::Setting(format!("cannot add a native: {}", error.message())));
            }
        });
    }
}

async fn install(link: Link, name: String, natives: Vec<(String, Native)>) -> Result<Client> {
    let client = Client::builder().name(name).over(link).await?;
    for (slot, native) in natives {
        client.lobby().define(&slot, client.export(native)).await?;
    }
    Ok(client)
}
