//! The posterior after a few more returns, by reweighting the draws from before them.

use super::chart::Chart;
use super::forecast::{PLAN, RESOLUTION, memory};
use super::likelihood::{Likelihood, each_point};
use super::sampler::{Sampled, error_bound, extreme_draws, largest_gap};
use super::{NAMES, Process};
use crate::error::Result;
use crate::inference::{Evidence, NamedDraws, SamplerStats};
use crate::math::statistics::{spaced_indices, systematic};

/// The share of the draws that must stay effective. Below it the chains run afresh.
const LEAST_EFFECTIVE: f64 = 0.18;
/// The importance efficiency below which the weights themselves are too rough to trust.
const LEAST_EFFICIENCY: f64 = 0.6;

/// `None` if the model continues no posterior, or the new returns have moved it too far.
pub fn reweight(chart: &Chart, likelihood: &mut Likelihood) -> Result<Option<Sampled>> {
    let (model, returns, control) = (chart.model, likelihood.returns, likelihood.control);
    let (Some(draws), Some((seen, before))) = (&model.earlier, model.continues) else {
        return Ok(None);
    };
    if chart.free.is_empty() || seen >= returns.len() || 2 * seen < returns.len() {
        return Ok(None);
    }
    let some = |draws: &NamedDraws, count| {
        Process::of_draws(draws, model.dt, spaced_indices(draws.len(), count))
    };
    let recent = &returns[seen - memory(&returns[..seen], &some(draws, 32)?, control)?..seen];
    // A rejected proposal repeats a draw, which needs no second filter.
    let moving = |draw: usize| {
        Some(draws.row::<11>(draw))
            .map(|row| chart.free.iter().map(|&i| row[i]).collect::<Vec<_>>())
    };
    let fresh: Vec<usize> =
        (0..draws.len()).filter(|&draw| draw == 0 || moving(draw) != moving(draw - 1)).collect();
    let points = Process::of_draws(draws, model.dt, fresh.iter().copied())?;
    let gains = each_point(&points, &RESOLUTION, |filter| {
        filter.observe(recent, &PLAN, control)?;
        let earlier = filter.ln_likelihoods();
        filter.observe(&returns[seen..], &PLAN, control)?;
        Ok(filter
            .ln_likelihoods()
            .iter()
            .zip(earlier)
            .map(|(all, earlier)| all - earlier)
            .collect())
    })?;
    let ln_weights: Vec<f64> = (0..draws.len())
        .map(|draw| gains[fresh.partition_point(|&first| first <= draw) - 1])
        .collect();
    let gain = Evidence::of_ln_weights(&ln_weights);
    let variation = gain.error.powi(2) * draws.len() as f64;
    if variation.is_nan() || 1.0 / (1.0 + variation) < LEAST_EFFICIENCY {
        return Ok(None);
    }

    // Resampling in order keeps the chains, so their diagnostics still count every repeat.
    let weights: Vec<f64> = ln_weights.iter().map(|ln| (ln - gain.value).exp()).collect();
    let chosen = systematic(&weights, draws.len(), 0.5);
    let values =
        draws.columns().flat_map(|column| chosen.iter().map(|&draw| column[draw])).collect();
    let updated = NamedDraws::new(&NAMES, values, draws.chains())?;
    let summaries = updated.summaries(control)?;
    let effective = summaries.iter().map(|summary| summary.ess_bulk).fold(f64::INFINITY, f64::min);
    if effective < LEAST_EFFECTIVE * draws.len() as f64
        || summaries.iter().any(|summary| summary.r_hat > 1.01)
    {
        return Ok(None);
    }

    // The new returns' part of the likelihood is all that this adds, so that part is checked.
    let mut tail = Likelihood::new(&returns[seen - recent.len()..], control);
    let checked = extreme_draws(&updated, chart)?;
    let exact = tail.survey(&checked, RESOLUTION.reference(), false)?;
    let used = each_point(&checked, &RESOLUTION, |filter| {
        filter.observe(tail.returns, &PLAN, control).map(|()| filter.ln_likelihoods())
    })?;
    let likelihood_error = largest_gap(&used, &exact);
    if likelihood_error > error_bound(0) {
        return Ok(None);
    }
    likelihood.survey(&some(&updated, 16)?, likelihood.resolution, false)?;
    let moves = |chain: &[usize]| {
        let same = |pair: &&[usize]| {
            fresh.partition_point(|&f| f <= pair[0]) == fresh.partition_point(|&f| f <= pair[1])
        };
        1.0 - chain.windows(2).filter(same).count() as f64 / chain.len() as f64
    };
    let acceptance = chosen.chunks(draws.len() / draws.chains()).map(moves).collect();
    let evidence = Evidence {
        value: before.value + gain.value,
        error: before.error.hypot((variation / effective).sqrt()),
    };
    Ok(Some(Sampled {
        draws: updated,
        stats: SamplerStats { acceptance, likelihood_error, ..SamplerStats::default() },
        evidence,
    }))
}
