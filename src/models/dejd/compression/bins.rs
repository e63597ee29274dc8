//! One pass over a long series: narrow bins, each replaced by two points with its first four
//! moments.

use rayon::prelude::*;

use super::Nodes;
use crate::math::statistics::Bulk;

/// Bins are 1/256 of their distance from the centre wide. The index is the top of that
/// distance's floating-point bits, so no logarithm is needed.
const SHIFT: u32 = 52 - 8;
/// Added to the distance (in robust sds), so that bins do not shrink without end at the centre.
const OFFSET: f64 = 1.0 / 16.0;
/// Fixed, so that the sums do not depend on the number of threads.
const PARTS: usize = 4;

/// Power sums 0 to 3 of the position within a bin, for the bins below and above the centre.
type Moments = [[f64; 4]; 2];

pub fn summarise(returns: &[f64], bulk: Bulk) -> Nodes {
    let parts: Vec<Vec<Moments>> = (returns.par_chunks(returns.len().div_ceil(PARTS)))
        .map(|part| accumulate(part, bulk))
        .collect();
    let mut pairs = Vec::new();
    let count = parts.iter().map(Vec::len).max().unwrap_or(0);
    for (side, sign) in [(0, -1.0), (1, 1.0)] {
        for bin in 0..count {
            let sums = std::array::from_fn(|power| {
                parts.iter().filter_map(|part| part.get(bin)).map(|sums| sums[side][power]).sum()
            });
            let edge = f64::from_bits(((OFFSET.to_bits() >> SHIFT) + bin as u64) << SHIFT);
            pairs.extend(two_points(sums).filter(|point| point.1 > 0.0).map(
                |(position, weight)| {
                    (bulk.centre + sign * bulk.scale * (edge - OFFSET + position), weight)
                },
            ));
        }
        if side == 0 {
            pairs.reverse();
        }
    }
    pairs.into_iter().collect()
}

fn accumulate(returns: &[f64], bulk: Bulk) -> Vec<Moments> {
    let mut bins = Vec::new();
    let inverse_scale = 1.0 / bulk.scale;
    for x in returns {
        let z = (x - bulk.centre) * inverse_scale;
        let distance = z.abs() + OFFSET;
        let top = distance.to_bits() >> SHIFT;
        let bin = (top - (OFFSET.to_bits() >> SHIFT)) as usize;
        if bin >= bins.len() {
            bins.resize(bin + 1, Moments::default());
        }
        let u = distance - f64::from_bits(top << SHIFT);
        for (sum, term) in
            bins[bin][usize::from(z > 0.0)].iter_mut().zip([1.0, u, u * u, u * u * u])
        {
            *sum += term;
        }
    }
    bins
}

/// The two-point Gauss rule of these power sums, in increasing order.
fn two_points([count, first, second, third]: [f64; 4]) -> impl Iterator<Item = (f64, f64)> {
    let mean = first / count;
    let variance = second / count - mean * mean;
    if variance > 1e-9 * mean * mean {
        let lean = 0.5 * (third / count - 3.0 * mean * variance - mean.powi(3)) / variance;
        let reach = (lean * lean + variance).sqrt();
        let upper = 0.5 * count * (1.0 - lean / reach);
        [(mean + lean - reach, count - upper), (mean + lean + reach, upper)].into_iter()
    } else {
        [(mean, count), (mean, 0.0)].into_iter()
    }
}
