//! What a node serves on its ports. Each service reaches the host through a `Remote`.

pub(crate) mod backup;
mod health;
pub(crate) mod http;
pub(crate) mod inspector;
pub(crate) mod local_users;
pub(crate) mod server;
pub(crate) mod trust;
mod unary;
pub(crate) mod web;
