//! What the fuzz targets share.

pub mod frames;
pub mod world;

/// Booting a world costs as much as many inputs, so one serves this many.
pub const INPUTS_PER_WORLD: u32 = 64;
