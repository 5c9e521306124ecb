//! A web shop with no state and no rules of its own: both are in `shop.self`, on a dself node. Any number of
//! instances can share them, and a console can change them while the instances run.
//!
//! Usage: `shop [NODE_URL [HOST:PORT]]`, with the folder of a caller's certificate in `DSELF_TLS`.

use std::collections::BTreeMap;
use std::time::Duration;

use axum::extract::State;
use axum::http::StatusCode;
use axum::routing::{get, post};
use axum::{Json, Router};
use dself_client::{Client, Error, ErrorKind, Object, Tls};
use serde::{Deserialize, Serialize};
use tokio::net::TcpListener;

#[derive(Deserialize, Serialize)]
struct Item {
    price: u64,
    left: u64,
}

#[derive(Deserialize)]
struct Order {
    item: String,
    quantity: u32,
}

#[derive(Deserialize, Serialize)]
struct Receipt {
    total: u64,
    left: u64,
}

type Reply<T> = Result<Json<T>, (StatusCode, String)>;

async fn stock(State(lobby): State<Object>) -> Reply<BTreeMap<String, Item>> {
    lobby.get("shop").get("stock").await.map(Json).map_err(refusal)
}

async fn order(State(lobby): State<Object>, Json(order): Json<Order>) -> Reply<Receipt> {
    lobby.get("shop").send("sell:Of:", (order.quantity, order.item)).await.map(Json).map_err(refusal)
}

fn refusal(error: Error) -> (StatusCode, String) {
    let status = match error.kind() {
        ErrorKind::User => return (StatusCode::CONFLICT, error.message().to_owned()),
        ErrorKind::Unreachable => StatusCode::SERVICE_UNAVAILABLE,
        ErrorKind::Timeout | ErrorKind::OutcomeUnknown => StatusCode::GATEWAY_TIMEOUT,
        _ => StatusCode::INTERNAL_SERVER_ERROR,
    };
    eprintln!("{error:?}");
    (status, error.kind().to_string())
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut arguments = std::env::args().skip(1);
    let node = arguments.next().unwrap_or("//127.0.0.1".into());
    let address = arguments.next().unwrap_or("127.0.0.1:3000".into());

    let mut client = Client::builder().name("shop").timeout(Duration::from_secs(30));
    if let Some(folder) = std::env::var_os("DSELF_TLS") {
        client = client.tls(Tls::from_folder(folder)?);
    }
    let client = client.connect(node).await?;

    let routes = Router::new().route("/stock", get(stock)).route("/orders", post(order));
    let listener = TcpListener::bind(address).await?;
    println!("serving on http://{}", listener.local_addr()?);
    Ok(axum::serve(listener, routes.with_state(client.lobby())).await?)
}
