//! The web port: the routes of the world, and a folder of files, for browsers and webhooks.
//!
//! | Module | Job |
//! |---|---|
//! | `connections` | HTTP/1.1 on a port, and clients that are too many or too slow |
//! | `origins` | Which hosts and which other sites are answered |
//! | `tokens` | Who makes a request |
//! | `routes` | Handing a request to the world, through a client in this process. It needs no socket. |
//! | `request`, `reply`, `problem` | What goes in to a route, and what comes out |
//! | `live` | Server-sent events |
//! | `files` | The folder of files |
//! | `buffers` | The bound on the memory of bodies |
//!
//! All of it runs on the node's thread, and the world itself matches paths (`vm/world/routes.self`).

mod buffers;
mod connections;
mod files;
mod live;
mod origins;
mod problem;
mod reply;
mod request;
mod routes;
mod settings;
mod tokens;

use std::sync::Arc;
use std::time::SystemTime;

use axum::body::Body;
use axum::http::{HeaderMap, HeaderValue, Request, Response, header};
use axum::response::IntoResponse;

use crate::host::Remote;
pub(crate) use connections::serve;
use files::Files;
use origins::Origins;
use problem::Problem;
pub(crate) use routes::Routes;
pub use settings::{Web, WebLimits};
use tokens::Issuer;

/// Whom a token stands for.
#[derive(Clone, Debug)]
pub struct User {
    /// What `thisCaller name` answers.
    pub subject: String,
    /// A JSON object.
    pub claims: String,
    /// When its streams end.
    pub expires: Option<SystemTime>,
}

/// Who makes a request.
enum Visitor {
    /// The port asks for no tokens.
    Anyone,
    User(Arc<User>),
    /// It gets this refusal from any route that does not have `allowAnyone`.
    Stranger(Problem),
}

pub(crate) struct Site {
    origins: Origins,
    issuer: Option<Issuer>,
    routes: Routes,
    limits: WebLimits,
}

impl Site {
    /// Requests are timed only where someone can look at the metrics.
    pub fn new(web: &Web, node: Remote, is_on_loopback: bool, is_timed: bool) -> Result<Self, String> {
        let files = web.root.as_deref().map(Files::new).transpose()?;
        Ok(Self {
            origins: Origins::new(web, is_on_loopback)?,
            issuer: web.issuer.as_ref().map(|(url, audience)| Issuer::new(url, audience)).transpose()?,
            routes: Routes::new(node, web.limits, files, is_timed),
            limits: web.limits,
        })
    }

    async fn respond(&self, request: Request<Body>) -> Response<Body> {
        let mut response = match self.origins.admit(&request) {
            Ok(None) => self.respond_to_visitor(request).await,
            Ok(Some(cors)) => Box::pin(origins::share(cors, request, |it| self.respond_to_visitor(it))).await,
            Err(problem) => problem.into_response(),
        };
        let headers = response.headers_mut();
        headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
        self.origins.add_vary(headers);
        response
    }

    async fn respond_to_visitor(&self, request: Request<Body>) -> Response<Body> {
        let visitor = self.identify(request.headers()).await;
        self.routes.respond(request, visitor).await
    }

    async fn identify(&self, headers: &HeaderMap) -> Visitor {
        let Some(issuer) = &self.issuer else { return Visitor::Anyone };
        issuer.identify(headers).await.map_or_else(Visitor::Stranger, Visitor::User)
    }
}
