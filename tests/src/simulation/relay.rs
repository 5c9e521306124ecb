//! Stands in the middle of a connection, and lets a sabotage rewrite its frames.

use std::convert::Infallible;
use std::future::ready;
use std::io;
use std::pin::Pin;

use dself_proto::v1::links_client::LinksClient;
use dself_proto::v1::links_server::{Links, LinksServer};
use dself_proto::v1::{Batch, Frame};
use dself_proto::{Connection, Dialler, Dialling};
use hyper_util::rt::TokioIo;
use tokio_stream::{Stream, StreamExt};
use tonic::transport::{Channel, Endpoint, Server};
use tonic::{Request, Response, Status, Streaming};

use super::Sabotage;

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
        let outward = request.into_inner().map_while(move |batch| Some(rewrite(sabotage, batch.ok()?)));
        let inward = LinksClient::new(self.onward.clone()).open(outward).await?.into_inner();
        Ok(Response::new(Box::pin(inward.map(move |batch| Ok(rewrite(sabotage, batch?))))))
    }
}

fn rewrite(sabotage: Sabotage, batch: Batch) -> Batch {
    let frames = batch.frames.into_iter().filter_map(|frame| frame.kind);
    let frames = frames.flat_map(|frame| sabotage.rewrite(frame));
    Batch { frames: frames.map(|frame| Frame { kind: Some(frame) }).collect() }
}
