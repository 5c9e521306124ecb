//! Carries one page's messages, and notices when it has gone.

use std::time::Duration;

use axum::extract::ws::{Message, WebSocket};
use dself_client::{Client, Events};
use dself_proto::Link;
use tokio::time::{Instant, interval, timeout};

use super::page::Page;

/// A browser answers pings even for a tab that it has put to sleep.
const PING_INTERVAL: Duration = Duration::from_secs(5);
const LONGEST_SILENCE: Duration = Duration::from_secs(30);

pub(super) async fn serve(socket: WebSocket, link: Link) {
    let (builder, events) = Client::builder().name("inspector").with_events();
    let Ok(client) = builder.over(link).await else { return };
    relay(socket, Page::new(client.clone()), events).await;
    // The goodbye cancels the page's work, ends its holds on locks and releases its references.
    client.close().await;
}

/// Returns when either end has gone.
async fn relay(mut socket: WebSocket, mut page: Page, mut events: Events) -> Option<()> {
    let mut pings = interval(PING_INTERVAL);
    let mut heard = Instant::now();
    loop {
        for message in page.take_messages() {
            send(&mut socket, Message::text(message)).await?;
        }
        tokio::select! {
            message = socket.recv() => {
                heard = Instant::now();
                if let Message::Text(text) = message?.ok()? {
                    page.take_request(&text);
                }
            }
            // None is read while the page is being written to, so a slow page holds back what prints.
            event = events.next() => page.take_event(event?),
            Some(answer) = page.next_answer() => {
                events.take_ready().into_iter().for_each(|event| page.take_event(event));
                page.take_answer(answer);
            }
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
