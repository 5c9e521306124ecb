//! Breaks a guarantee on purpose, to show that its check can fail. A relay in each connection rewrites frames,
//! so the product needs no switch for it.

use std::convert::Infallible;
use std::future::ready;
use std::io;
use std::pin::Pin;

use dself_proto::v1::links_client::LinksClient;
use dself_proto::v1::links_server::{Links, LinksServer};
use dself_proto::v1::{Batch, frame, question};
use dself_proto::{Connection, Dialler, Dialling};
use hyper_util::rt::TokioIo;
use tokio_stream::{Stream, StreamExt};
use tonic::transport::{Channel, Endpoint, Server};
use tonic::{Request, Response, Status, Streaming};

/// What to break.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Sabotage {
    /// Sends lose their lock tokens, so that no node can check them.
    Tokens,
    /// Revocations name the wrong object, so that they are confirmed and outdate nothing.
    Invalidation,
}

impl Sabotage {
    fn rewrite(self, mut batch: Batch) -> Batch {
        for frame in batch.frames.iter_mut().filter_map(|frame| frame.kind.as_mut()) {
            match (self, frame) {
                (Self::Tokens, frame::Kind::Question(question))
                    if matches!(question.kind, Some(question::Kind::Run(_))) =>
                {
                    question.claims.clear();
                }
                (Self::Invalidation, frame::Kind::Revoke(revoke)) => revoke.object = u64::MAX,
                _ => {}
            }
        }
        batch
    }
}

/// A dialler whose connections go through a relay, if there is anything to break.
pub struct Sabotaged<D>(pub D, pub Option<Sabotage>);

impl<D: Dialler> Dialler for Sabotaged<D> {
    fn dial(&self, host: &str, port: u16) -> Dialling {
        let dialling = self.0.dial(host, port);
        let Some(sabotage) = self.1 else { return dialling };
        Box::pin(async move {
            let mut onward = Some(TokioIo::new(dialling.await?));
            let connector =
                tower::service_fn(move |_| ready(onward.take().ok_or("the connection is used up")));
            let onward = Endpoint::from_static("http://relay").connect_with_connector(connector).await;
            let relay = LinksServer::new(Relay { onward: onward.map_err(io::Error::other)?, sabotage });
            let (near, far) = tokio::io::duplex(1 << 16);
            let incoming = tokio_stream::once(Ok::<_, Infallible>(far));
            tokio::spawn(Server::builder().add_service(relay).serve_with_incoming(incoming));
            Ok(Box::new(near) as Box<dyn Connection>)
        })
    }
}

struct Relay {
    onward: Channel,
    sabotage: Sabotage,
}

#[tonic::async_trait]
impl Links for Relay {
    type OpenStream = Pin<Box<dyn Stream<Item = Result<Batch, Status>> + Send>>;

    async fn open(&self, request: Request<Streaming<Batch>>) -> Result<Response<Self::OpenStream>, Status> {
        let sabotage = self.sabotage;
        let outward = request.into_inner().map_while(move |batch| Some(sabotage.rewrite(batch.ok()?)));
        let inward = LinksClient::new(self.onward.clone()).open(outward).await?.into_inner();
        Ok(Response::new(Box::pin(inward.map(move |batch| Ok(sabotage.rewrite(batch?))))))
    }
}
