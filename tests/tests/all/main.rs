//! The tests that cross crates. They are one binary, because each binary takes long to link.

mod bank;
mod certificates;
mod cli;
mod client;
mod conformance;
mod consistency;
mod console;
mod contract;
mod durable;
mod embedding;
mod error_records;
mod inspector;
mod layers;
mod library;
mod limits;
#[cfg(target_os = "linux")]
mod local_users;
mod models;
mod network;
mod operations;
mod outgoing;
mod readme;
mod releases;
mod roles;
mod scenarios;
mod shipping;
mod simulation;
mod tables;
mod terminal;
mod test_runner;
mod tls;
mod tutorial;
mod unary;
mod web;
