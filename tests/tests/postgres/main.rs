//! Nodes on a real PostgreSQL server, which each test starts for itself. `.ci/checks/postgres` installs it.

mod durability;
mod faults;
mod model;
mod outgoing;
mod proxy;
mod releases;
mod settings;
mod tls;
mod upgrades;
mod web;
