//! What the fuzz targets share.

pub mod frames;
mod reused;
pub mod world;

pub use reused::Reused;
