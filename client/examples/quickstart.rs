//! Takes a lock, changes a remote object and is called back. Its argument is a node's URL.

use dself_client::{Client, Object, Result};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let client = Client::connect(std::env::args().nth(1).unwrap_or("//127.0.0.1".into())).await?;
    let source = "(| balance <- 100. tell: listener = (listener value: balance) |)";
    let account: Object = client.lobby().evaluate(source).await?;

    let guard = account.lock().await?;
    let balance: i64 = guard.get("balance").await?;
    guard.set("balance", balance - 30).await?;
    guard.unlock().await?;

    let listener = client.callback(|balance: i64| async move {
        println!("the balance is {balance}");
        Ok(())
    });
    account.send::<()>("tell:", listener).await?;
    client.close().await;
    Ok(())
}
