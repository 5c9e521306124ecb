//! Carries one page's messages, and notices when it has gone.

use std::time::Duration;

use axum::extract::ws::{Message, WebSocket};
use dself_proto::Link;
use dself_proto::v1::Hello;
use tokio::time::{Instant, interval, timeout};
use uuid::Uuid;

use super::page::Page;

/// A browser answers pings even for a tab that it has put to sleep.
const PING_INTERVAL: Duration = Duration::from_secs(5);
const LONGEST_SILENCE: Duration = Duration::from_secs(30);
const PARTING_TIME: Duration = Duration::from_secs(5);

pub(super) async fn serve(socket: WebSocket, mut link: Link) {
    let hello = Hello { id: Some(Uuid::new_v4().into()), name: "inspector".into(), ..Hello::default() };
    let Ok(node) = link.greet(hello).await else { return };
    converse(socket, Page::new(link.sender(), &node), &mut link).await;
    // The goodbye cancels the page's work, ends its holds on locks and releases its references.
    link.leave(PARTING_TIME).await;
}

/// Returns when either end has gone.
async fn converse(mut socket: WebSocket, mut page: Page, link: &mut Link) -> Option<()> {
    let mut pings = interval(PING_INTERVAL);
    let mut heard = Instant::now();
    loop {
        for message in page.take_messages() {
            send(&mut socket, Message::text(message)).await?;
        }
        page.confirm_output();
        tokio::select! {
            message = socket.recv() => {
                heard = Instant::now();
                if let Message::Text(text) = message?.ok()? {
                    page.take_request(&text);
                }
            }
            frames = link.receive() => frames.ok()?.into_iter().for_each(|frame| page.take_frame(frame)),
            _ = pings.tick() => {
                if heard.elapsed() > LONGEST_SILENCE {
                    return None;
                }
                send(&mut socket, Message::Ping(Default::default())).await?;
            }
        }
    }
}

async fn send(socket: &mut WebSocket, message: Message) -> Option<()> {
    timeout(LONGEST_SILENCE, socket.send(message)).await.ok()?.ok()
}
