//! Special functions, root finding, and the pieces that vector kernels are made of.

pub(crate) mod clustering;
mod coefficients;
pub(crate) mod lanes;
pub(crate) mod roots;
pub mod simd;
pub mod special;
pub mod statistics;
pub(crate) mod sums;
pub(crate) mod vector;
