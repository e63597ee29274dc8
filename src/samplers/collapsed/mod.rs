//! The collapsed sampler: Metropolis-Hastings on the six parameters alone.
//!
//! It finds the posterior's regions, fits a proposal to them, freezes it, and runs the chains on
//! a compressed likelihood. If that likelihood then proves too coarse at a draw, or a chain was
//! held up somewhere, the run becomes more warm-up: the fault is mended and the chains run again.

mod adapt;
mod chain;
mod mixture;
mod pool;

use self::adapt::Adaptation;
use self::chain::CollapsedChain;
use self::pool::Pool;
use super::Settings;
use super::driver::{SamplerStats, run_chains};
use super::surface::{Point, Surface, Target};
use crate::control::Control;
use crate::error::{Error, Result};
use crate::math::statistics::{spaced, spaced_indices};
use crate::model::kernels::Terms;
use crate::posterior::Draws;
use crate::random::Purpose;

/// The most that the total log likelihood may be off at a checked draw.
const ERROR_BOUND: f64 = 1e-4;
const PANEL_TOLERANCE: f64 = 5e-6;
const RETRIES: i32 = 3;

/// An adapted proposal, and the probes at which the likelihood must be accurate.
fn prepare(
    surface: &mut Surface,
    seed: u64,
    control: &Control,
) -> Result<(Adaptation, Vec<Terms>)> {
    let regions = surface.regions(control)?;
    let outline: Vec<Point> =
        regions[0].outline(3.0).chain(regions.iter().map(|region| region.centre)).collect();
    let mut probes = surface.probes(&outline);
    let mut attempts = 0;
    loop {
        let adaptation = Adaptation::run(surface.target(&probes, 1e-3), &regions, seed, control)?;
        let seen = surface.probes(extremes(&adaptation.plausible()).chain([&regions[0].centre]));
        attempts += 1;
        if attempts == 4 || surface.sample.error(&adaptation.target.rule, &seen) < 0.3 {
            return Ok((adaptation, seen));
        }
        probes.extend(seen);
    }
}

/// The points at both ends of every axis, and a few more from among the rest.
fn extremes(points: &[Point]) -> impl Iterator<Item = &Point> {
    let ends = (0..6).flat_map(move |axis| {
        let order = move |a: &&Point, b: &&Point| a[axis].total_cmp(&b[axis]);
        [points.iter().min_by(order), points.iter().max_by(order)]
    });
    ends.flatten().chain(spaced(points, 8))
}

/// The draws with the least and greatest value of each parameter, and a few more. The first is
/// the one with the narrowest diffusion, which is the hardest on a compressed likelihood.
fn extreme_draws(draws: &Draws) -> Vec<Terms> {
    let ends = [1, 2, 0, 3, 4, 5].into_iter().flat_map(|index| {
        let column = draws.column(index);
        (0..column.len()).fold([0, 0], |[low, high], i| {
            [
                if column[i] < column[low] { i } else { low },
                if column[i] > column[high] { i } else { high },
            ]
        })
    });
    ends.chain(spaced_indices(draws.len(), 12)).map(|i| draws.step(i).terms()).collect()
}

pub fn run(
    surface: &mut Surface,
    settings: &Settings,
    control: &Control,
) -> Result<(Draws, SamplerStats)> {
    let (mut adaptation, mut probes) = prepare(surface, settings.seed, control)?;
    // A chain held for h of n draws adds about 10·h²/n to the autocorrelation time.
    let patience = 20.0 + 0.5 * ((settings.iters * settings.chains) as f64).sqrt();
    let (mut refinements, mut repairs) = (0, 0);
    loop {
        let target = if refinements < RETRIES {
            surface.target(&probes, PANEL_TOLERANCE * 0.3f64.powi(refinements))
        } else {
            surface.sample.unbin();
            Target::new(surface.chart, surface.sample.fine.clone())
        };
        let proposal = adaptation.freeze();
        let effort = ((0.5 / proposal.efficiency).round() as usize).clamp(1, 8) << repairs;
        let (draws, stats, chains) = run_chains(settings, control, |_, init, rng| {
            CollapsedChain::new(&target, &proposal, effort, init, rng)
        })?;
        let checked = extreme_draws(&draws);
        let binning_error = surface.sample.binning_error(&[checked[0], checked[3]]);
        let likelihood_error = surface.sample.error(&target.rule, &checked) + binning_error;
        let traps: Vec<Point> =
            chains.iter().filter_map(|chain| chain.trap(patience * settings.thin as f64)).collect();
        if likelihood_error > ERROR_BOUND {
            if refinements == RETRIES {
                return Err(Error::Numerical(
                    "the likelihood is not finite at the posterior's draws".into(),
                ));
            }
            if binning_error > 0.5 * ERROR_BOUND {
                surface.sample.unbin();
            }
            refinements += 1;
        } else if !traps.is_empty() && repairs < RETRIES {
            adaptation.mend(&traps, control)?;
            repairs += 1;
        } else {
            return Ok((
                draws,
                SamplerStats { nodes: target.rule.len(), likelihood_error, ..stats },
            ));
        }
        probes.extend(checked);
        control.plan(settings.steps());
    }
}

/// Importance weights of fresh draws from a fitted proposal, scaled to add up to one, and the
/// log of their mean before that.
pub fn importance_weights(
    surface: &mut Surface,
    seed: u64,
    control: &Control,
) -> Result<(Vec<f64>, f64)> {
    let (adaptation, probes) = prepare(surface, seed, control)?;
    if surface.sample.binning_error(&probes[..probes.len().min(4)]) > ERROR_BOUND {
        surface.sample.unbin();
    }
    let mut pool = Pool::default();
    pool.extend(
        &surface.target(&probes, PANEL_TOLERANCE),
        &adaptation.freeze().mixture,
        256,
        seed,
        Purpose::Evidence,
    );
    Ok(pool.weights())
}
