//! The certificate with which a command dials, and a node listens.

use std::io::ErrorKind;
use std::path::PathBuf;
use std::sync::Arc;

use dself_node::Builder;
use dself_proto::{Dialler, Tcp, Tls};

use crate::error::Error;

#[derive(clap::Args)]
pub struct Identity {
    /// Use mutual TLS, with the certificates that `dself certs` has put in this folder
    #[arg(long, env = "DSELF_TLS", value_name = "DIR")]
    pub tls: Option<PathBuf>,
}

impl Identity {
    pub fn read(&self) -> Result<Option<Tls>, Error> {
        self.tls.as_ref().map(Tls::from_folder).transpose().map_err(|cause| {
            // A file that the system refuses and a certificate that every node would are alike to its user.
            let kind = if cause.kind() == ErrorKind::PermissionDenied { "unauthenticated" } else { "io" };
            Error::new(kind, cause.to_string())
        })
    }

    pub fn dialler(&self) -> Result<Arc<dyn Dialler>, Error> {
        Ok(self.read()?.map_or(Arc::new(Tcp), |tls| Arc::new(tls)))
    }

    pub fn give_to(&self, node: Builder) -> Result<Builder, Error> {
        Ok(self.read()?.into_iter().fold(node, Builder::tls))
    }
}
