//! Posterior sampling that knows no model, and works in any dimension.
//!
//! A model offers a [`Target`]: its posterior density in unconstrained coordinates. From there
//! [`Climber`] finds modes, [`Adaptation`] fits a proposal, [`IndependenceChain`] samples, and
//! [`Evidence`] and [`summarise`] digest the result.

mod adapt;
mod autocorrelation;
mod bend;
mod blend;
mod chain;
mod component;
mod costly;
mod diagnostics;
mod draws;
mod driver;
mod evidence;
mod mixture;
mod modes;
mod pool;
mod ranks;
mod refit;
mod target;

pub use adapt::{Adaptation, Plan, Proposal, Round, Scout};
pub use blend::Blend;
pub use chain::IndependenceChain;
pub use component::Component;
pub use costly::CostlyChains;
pub use diagnostics::{QUANTILES, Summary, summarise, summarise_all};
pub use draws::NamedDraws;
pub use driver::{Chain, MAX_DRAWS, SamplerStats, Schedule, Tally, run_chains};
pub use evidence::Evidence;
pub use modes::{Climber, Region, distinct};
pub use target::{Density, Point, Surface, Target, extremes};
