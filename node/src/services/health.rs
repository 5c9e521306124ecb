//! gRPC's standard health service. It asks the node each time, so an answer shows that the node takes turns.

use std::time::Duration;

use dself_proto::v1::{links_server, objects_server};
use futures_util::stream::{self, BoxStream, StreamExt};
use tonic::{Request, Response, Status};
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_server::{Health, HealthServer};
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse};

use crate::host::Remote;

const WATCH_PAUSE: Duration = Duration::from_millis(250);

#[derive(Clone)]
pub(crate) struct HealthService(Remote);

pub(crate) fn service(node: Remote) -> HealthServer<HealthService> {
    HealthServer::new(HealthService(node))
}

impl HealthService {
    async fn status_of(&self, service: &str) -> ServingStatus {
        if !["", links_server::SERVICE_NAME, objects_server::SERVICE_NAME].contains(&service) {
            return ServingStatus::ServiceUnknown;
        }
        match self.0.ask(|host| host.unreadiness().is_none()).await {
            Some(true) => ServingStatus::Serving,
            _ => ServingStatus::NotServing,
        }
    }
}

#[tonic::async_trait]
impl Health for HealthService {
    async fn check(
        &self,
        request: Request<HealthCheckRequest>,
    ) -> Result<Response<HealthCheckResponse>, Status> {
        match self.status_of(&request.get_ref().service).await {
            ServingStatus::ServiceUnknown => Err(Status::not_found("this node has no such service")),
            status => Ok(Response::new(HealthCheckResponse { status: status.into() })),
        }
    }

    type WatchStream = BoxStream<'static, Result<HealthCheckResponse, Status>>;

    async fn watch(
        &self,
        request: Request<HealthCheckRequest>,
    ) -> Result<Response<Self::WatchStream>, Status> {
        let next = |(health, service, last): (Self, String, Option<ServingStatus>)| async move {
            loop {
                let status = health.status_of(&service).await;
                if Some(status) != last {
                    let response = HealthCheckResponse { status: status.into() };
                    return Some((Ok(response), (health, service, Some(status))));
                }
                tokio::time::sleep(WATCH_PAUSE).await;
            }
        };
        Ok(Response::new(stream::unfold((self.clone(), request.into_inner().service, None), next).boxed()))
    }
}
