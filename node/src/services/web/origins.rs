//! Keeps other sites from using a visitor's browser to reach the port.

use std::convert::Infallible;
use std::net::IpAddr;
use std::time::Duration;

use axum::body::Body;
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, Method, Request, Response, StatusCode, Uri, Version, header};
use futures_util::FutureExt;
use tower::{Layer, ServiceExt, service_fn};
use tower_http::cors::{AllowHeaders, AllowMethods, AllowOrigin, Any, CorsLayer};

use super::problem::Problem;
use super::settings::Web;

/// How long a browser may go by the answer to a preflight.
const PREFLIGHT_LIFE: Duration = Duration::from_secs(600);

pub(super) struct Origins {
    /// As browsers write them.
    listed: Vec<String>,
    /// On loopback, the names that it answers to. Any other could be a stranger's, rebound to this address.
    own_hosts: Option<Vec<String>>,
    cors: CorsLayer,
}

impl Origins {
    pub fn new(web: &Web, is_on_loopback: bool) -> Result<Self, String> {
        let read = |text: &String| {
            origin_of(text).filter(|_| text.parse::<Uri>().is_ok_and(|uri| uri.path_and_query().is_none_or(|it| it == "/"))).ok_or_else(|| {
                format!("--web-origin {text:?} is no origin: write a scheme and one host, such as https://app.example")
            })
        };
        let listed = web.origins.iter().map(read).collect::<Result<Vec<_>, _>>()?;
        let given = listed.iter().map(String::as_str).chain([web.address.as_str(), "localhost"]);
        let hosts = given.filter_map(|it| Some(it.parse::<Uri>().ok()?.host()?.to_owned())).collect();
        // It sees only the requests that `admit` has let in.
        let cors = CorsLayer::new()
            .allow_origin(AllowOrigin::mirror_request())
            .allow_methods(AllowMethods::mirror_request())
            .allow_headers(AllowHeaders::mirror_request())
            .expose_headers(Any)
            .max_age(PREFLIGHT_LIFE);
        Ok(Self { listed, own_hosts: is_on_loopback.then_some(hosts), cors })
    }

    /// Answers the layer that a request from a listed origin is to pass.
    pub fn admit(&self, request: &Request<Body>) -> Result<Option<&CorsLayer>, Problem> {
        let (host, headers) = (self.host_of(request)?, request.headers());
        let is_listed = |origin: &str| self.listed.iter().any(|listed| listed == origin);
        let is_own =
            |origin: &str| origin.split_once("://").is_some_and(|it| it.1.eq_ignore_ascii_case(host));
        match text(headers, header::ORIGIN) {
            Some(origin) if is_listed(origin) => return Ok(Some(&self.cors)),
            Some(origin) if is_own(origin) => return Ok(None),
            None if !is_embedded_elsewhere(request) => return Ok(None),
            None if text(headers, header::REFERER).and_then(origin_of).is_some_and(|it| is_listed(&it)) => {
                return Ok(None);
            }
            _ => {}
        }
        Err(Problem::new(
            StatusCode::FORBIDDEN,
            "the request is from another origin, which no --web-origin lists",
        ))
    }

    /// A cache must not give one origin the reply that was made for another, or for none.
    pub fn add_vary(&self, headers: &mut HeaderMap) {
        if !self.listed.is_empty() && !headers.contains_key(header::ACCESS_CONTROL_ALLOW_ORIGIN) {
            headers.append(header::VARY, HeaderValue::from_static("origin"));
        }
    }

    /// With its port, which is free, for tunnels.
    fn host_of<'a>(&self, request: &'a Request<Body>) -> Result<&'a str, Problem> {
        let mut hosts = request.headers().get_all(header::HOST).iter().map(HeaderValue::to_str);
        let host = match (hosts.next(), hosts.next()) {
            (Some(Ok(host)), None) => request.uri().authority().map_or(host, Authority::as_str),
            (None, _) if request.version() < Version::HTTP_11 => return Ok(""),
            _ => return Err(Problem::new(StatusCode::BAD_REQUEST, "a request needs one Host header")),
        };
        let name = host.rsplit_once(':').filter(|_| !host.ends_with(']')).map_or(host, |(name, _)| name);
        let is_own = |own: &Vec<String>| {
            name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
                || own.iter().any(|it| it.eq_ignore_ascii_case(name))
        };
        if self.own_hosts.as_ref().is_none_or(is_own) {
            return Ok(host);
        }
        let detail =
            "on loopback, the Host must be an IP address, localhost, or that of --web or of a --web-origin";
        Err(Problem::new(StatusCode::FORBIDDEN, detail))
    }
}

/// Answers a preflight, or lets the page of a listed origin read the reply.
pub(super) async fn share<F: Future<Output = Response<Body>>>(
    cors: &CorsLayer,
    request: Request<Body>,
    respond: impl Fn(Request<Body>) -> F,
) -> Response<Body> {
    let service = service_fn(|request| respond(request).map(Ok::<_, Infallible>));
    let Ok(response) = cors.layer(service).oneshot(request).await;
    response
}

/// Another site's image, script or frame has no `Origin`. A link that a person follows is welcome.
fn is_embedded_elsewhere(request: &Request<Body>) -> bool {
    let headers = request.headers();
    matches!(text(headers, "sec-fetch-site"), Some("cross-site" | "same-site"))
        && !(request.method() == Method::GET && text(headers, "sec-fetch-dest") == Some("document"))
}

/// A value that is not text counts as an empty one.
fn text(headers: &HeaderMap, name: impl header::AsHeaderName) -> Option<&str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}

fn origin_of(url: &str) -> Option<String> {
    let uri: Uri = url.to_ascii_lowercase().parse().ok()?;
    let (scheme, host) = (uri.scheme_str()?, uri.host().filter(|host| !host.contains('*'))?);
    Some(match (scheme, uri.port_u16()) {
        ("http", Some(80)) | ("https", Some(443)) | (_, None) => format!("{scheme}://{host}"),
        (_, Some(port)) => format!("{scheme}://{host}:{port}"),
    })
}
