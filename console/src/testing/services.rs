//! Hands the HTTP requests of a test's nodes to the test's own handlers, which `services.self` keeps.

use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use dself_client::{Client, Value};
use dself_node::internals::{Exchange, Transport};
use dself_vm::host::{ErrorKind, Failure, Progress};
use http::{Request, Response};
use percent_encoding::percent_decode_str;

/// It has the test's client as soon as there is one.
#[derive(Clone, Default)]
pub struct Services(Arc<OnceLock<Client>>);

impl Services {
    pub fn answer_through(&self, client: Client) {
        _ = self.0.set(client);
    }
}

impl Transport for Services {
    fn exchange(&self, request: Request<Bytes>, _most_bytes: usize, progress: Progress) -> Exchange {
        let client = self.0.get().cloned();
        Box::pin(async move {
            let services = client.ok_or_else(|| broken("the test has not begun"))?.lobby();
            let url = request.uri().to_string();
            match services.get("testServices").send("isUp:", &url).await.map_err(broken)? {
                Some(true) => progress.leave(),
                Some(false) => return Err(broken("the test refuses it")),
                None => {
                    let message = format!("nothing leaves a test, and no `http answer:With:` matches {url}");
                    return Err(Failure::new(ErrorKind::Forbidden, message));
                }
            }
            let call = services.get::<Option<(u16, Vec<String>, Value)>>("testServices");
            let reply = call.perform("replyTo:", vec![Value::List(parts_of(&request))]).await;
            let (status, headers, body) =
                reply.map_err(broken)?.ok_or_else(|| broken("the test gave no answer"))?;
            let headers = headers.as_chunks().0.iter();
            let head = headers
                .fold(Response::builder().status(status), |head, [name, value]| head.header(name, value));
            let body = match body {
                Value::Bytes(bytes) => bytes,
                text => text.decode::<String>().map_err(broken)?.into(),
            };
            head.body(body.into()).map_err(broken)
        })
    }
}

fn broken(cause: impl ToString) -> Failure {
    Failure::new(ErrorKind::Unreachable, cause.to_string())
}

/// In the forms that a route's request has them in.
fn parts_of(request: &Request<Bytes>) -> Vec<Value> {
    let (url, body) = (request.uri(), request.body().to_vec());
    let decode =
        |text: &str| Value::String(percent_decode_str(&text.replace('+', " ")).decode_utf8_lossy().into());
    let fields = url.query().into_iter().flat_map(|query| query.split('&'));
    let fields = fields.flat_map(|field| <[&str; 2]>::from(field.split_once('=').unwrap_or((field, ""))));
    let line = |(name, value): (_, &http::HeaderValue)| {
        format!("\n{name}:{}", String::from_utf8_lossy(value.as_bytes()))
    };
    vec![
        Value::String(request.method().to_string()),
        Value::String(url.to_string()),
        Value::String(url.path().into()),
        Value::List(fields.map(decode).collect()),
        Value::String(request.headers().iter().map(line).collect::<String>() + "\n"),
        String::from_utf8(body).map_or_else(|not_text| Value::Bytes(not_text.into_bytes()), Value::String),
    ]
}
