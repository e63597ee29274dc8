//! Theorem 1.5: every return's state and jump, drawn exactly and summed at once.
//!
//! The odds of a jump are convex in the return. So within a block of sorted returns the chance
//! of a jump is at most its value at the block's ends, and a uniform above that bound settles a
//! return as "no jump". Only the others, the candidates, get the full computation.

use rand::Rng;
use rayon::slice::ParallelSliceMut;

use crate::error::{Error, Result};
use crate::math::lanes::{WIDTH, inner, ln, max, min, upper_quantile};
use crate::math::simd::{Isa, kernel};
use crate::math::special::ROOT_TWO_PI;
use crate::model::Step;
use crate::model::kernels::{Terms, jump_chances};
use crate::random::{LaneStreams, tail_excess};

const BLOCK: usize = 32;
/// Candidates are resolved this many at a time, which keeps them in the first-level cache.
const TILE: usize = 256;
/// Truncation bounds beyond this are outside the fitted quantile, and go to the scalar sampler.
const FAR_BOUND: f64 = 60.0;

/// Returns prepared for Gibbs sweeps, and shared by all chains.
#[derive(Debug, Clone)]
pub struct SortedReturns {
    centre: f64,
    /// Less the centre, in increasing order.
    values: Vec<f64>,
    /// The first value of each block, then the last of all.
    edges: Vec<f64>,
    /// The sum and the sum of squares of each block.
    block_sums: Vec<[f64; 2]>,
}

impl SortedReturns {
    /// Fails unless there is a return and all are finite.
    pub fn new(returns: &[f64]) -> Result<Self> {
        if returns.is_empty() || returns.iter().any(|x| !x.is_finite()) {
            return Err(Error::Data("the returns must be finite, and at least one".into()));
        }
        let mut values = returns.to_vec();
        values.par_sort_unstable_by(f64::total_cmp);
        let centre = values[values.len() / 2];
        values.iter_mut().for_each(|x| *x -= centre);
        let edges = values.iter().step_by(BLOCK).chain(values.last()).copied().collect();
        let sums = |block: &[f64]| [block.iter().sum(), block.iter().map(|x| x * x).sum()];
        let block_sums = values.chunks(BLOCK).map(sums).collect();
        Ok(Self { centre, values, edges, block_sums })
    }

    pub(crate) fn len(&self) -> usize {
        self.values.len()
    }
}

/// All that the parameters' conditionals need to know of the latent variables.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Totals {
    /// The number of returns.
    pub count: f64,
    /// The numbers of up and down jumps.
    pub jumps: [f64; 2],
    /// The summed absolute sizes of the up and the down jumps.
    pub sizes: [f64; 2],
    /// The mean of the returns less their jumps.
    pub mean: f64,
    /// Their sum of squares about that mean.
    pub squares: f64,
}

#[derive(Default)]
struct Sums {
    jumps: [f64; 2],
    sizes: [f64; 2],
    residuals: [f64; 2],
}

const CAPACITY: usize = TILE + BLOCK;

/// Candidates waiting to be resolved, and the columns computed for them.
struct Tile {
    len: usize,
    x: [f64; CAPACITY],
    /// The uniform that picks the state.
    pick: [f64; CAPACITY],
    /// +1, 0 or −1.
    state: [f64; CAPACITY],
    bound: [f64; CAPACITY],
    /// The normal tail beyond the bound; for a positive bound t, times exp(t²/2).
    tail: [f64; CAPACITY],
    /// First the uniform that sets the size, then the size in diffusion sds.
    size: [f64; CAPACITY],
}

pub(super) struct Workspace {
    streams: LaneStreams<BLOCK>,
    chances: Vec<f64>,
    tile: Tile,
}

impl Workspace {
    pub fn new(rng: &mut impl Rng) -> Self {
        let zeros = [0.0; CAPACITY];
        let tile = Tile {
            len: 0,
            x: zeros,
            pick: zeros,
            state: zeros,
            bound: zeros,
            tail: zeros,
            size: zeros,
        };
        Self { streams: LaneStreams::new(rng), chances: Vec::new(), tile }
    }

    pub fn draw(
        &mut self,
        isa: Isa,
        returns: &SortedReturns,
        step: &Step,
        rng: &mut impl Rng,
    ) -> Totals {
        let terms = Step { mean: step.mean - returns.centre, ..*step }.terms();
        self.chances.resize(returns.edges.len(), 0.0);
        jump_chances(isa, terms, &returns.edges, &mut self.chances);

        let mut sums = Sums::default();
        let mut block = 0;
        while block < returns.block_sums.len() {
            block = screen(isa, returns, block, self, &mut sums);
            if resolve(isa, terms, &mut self.tile, &mut self.streams) {
                let Tile { len, bound, size, .. } = &mut self.tile;
                for (bound, size) in bound[..*len].iter().zip(size).filter(|far| *far.0 > FAR_BOUND)
                {
                    *size = tail_excess(rng, *bound, f64::INFINITY);
                }
            }
            add_up(isa, step.sd, &mut self.tile, &mut sums);
        }
        let (count, [sum, squares]) = (returns.len() as f64, sums.residuals);
        Totals {
            count,
            jumps: sums.jumps,
            sizes: sums.sizes,
            mean: returns.centre + sum / count,
            squares: (squares - sum * sum / count).max(0.0),
        }
    }
}

kernel! {
    /// Fills the tile with candidates from block `first` on, and returns the next block.
    fn screen(returns: &SortedReturns, first: usize, work: &mut Workspace, sums: &mut Sums) -> usize {
        let (mut block, mut len, mut settled) = (first, 0, [0.0; 2]);
        let mut uniforms = [0.0; BLOCK];
        for values in returns.values[first * BLOCK..].chunks(BLOCK) {
            let bound = max(work.chances[block], work.chances[block + 1]) * (1.0 + 1e-12);
            work.streams.fill(&mut uniforms);
            let mut mask = 0u64;
            for (lane, uniform) in uniforms[..values.len()].iter().enumerate() {
                mask |= u64::from(*uniform < bound) << lane;
            }
            if mask.count_ones() as usize == values.len() {
                // Never subtracting here keeps a huge outlier from swamping the sum of squares.
                work.tile.x[len..len + values.len()].copy_from_slice(values);
                work.tile.pick[len..len + BLOCK].copy_from_slice(&uniforms);
                len += values.len();
            } else {
                let [mut sum, mut squares] = returns.block_sums[block];
                while mask != 0 {
                    let lane = mask.trailing_zeros() as usize % BLOCK;
                    mask &= mask - 1;
                    let x = values[lane];
                    (work.tile.x[len], work.tile.pick[len]) = (x, uniforms[lane]);
                    (sum, squares, len) = (sum - x, squares - x * x, len + 1);
                }
                settled = [settled[0] + sum, settled[1] + squares];
            }
            block += 1;
            if len >= TILE {
                break;
            }
        }
        work.tile.len = len;
        sums.residuals = [sums.residuals[0] + settled[0], sums.residuals[1] + settled[1]];
        block
    }
}

kernel! {
    /// Draws each candidate's state, then its size by inverting the truncated normal's CDF.
    /// Returns whether any bound is beyond [`FAR_BOUND`].
    fn resolve(terms: Terms, tile: &mut Tile, streams: &mut LaneStreams<BLOCK>) -> bool {
        let len = tile.len.next_multiple_of(WIDTH).min(CAPACITY);
        for i in 0..len {
            let states = terms.weigh::<FMA>(tile.x[i]);
            let pick = tile.pick[i] * states.total();
            let up = pick < states.up;
            let bound = if up { states.bound[0] } else { states.bound[1] };
            let mills = if up { states.mills[0] } else { states.mills[1] } * (1.0 / ROOT_TWO_PI);
            let side = if up { 1.0 } else { -1.0 };
            tile.state[i] = if pick < states.up + states.down { side } else { 0.0 };
            tile.bound[i] = bound;
            tile.tail[i] = if bound < 0.0 { 1.0 - states.none * mills } else { mills };
        }
        for uniforms in &mut tile.size.as_chunks_mut().0[..len.div_ceil(BLOCK)] {
            streams.fill(uniforms);
        }
        let mut far = false;
        for i in 0..len {
            let (bound, beyond) = (tile.bound[i], tile.size[i] * tile.tail[i]);
            let outer = min(max(bound, 0.0), FAR_BOUND);
            let z = upper_quantile::<FMA>(outer * outer - 2.0 * ln::<FMA>(min(beyond, 1.0 - beyond)));
            tile.size[i] = max(if beyond > 0.5 { -z } else { z } - bound, 0.0);
            far |= bound > FAR_BOUND;
        }
        far
    }
}

kernel! {
    fn add_up(sd: f64, tile: &mut Tile, sums: &mut Sums) {
        let Tile { len, x, state, size, bound: up, tail: down, .. } = tile;
        let real = (*len).min(CAPACITY);
        // Padding with zeros to whole blocks spares the sums their scalar remainders.
        let len = real.next_multiple_of(BLOCK).min(CAPACITY);
        x[real..len].fill(0.0);
        state[real..len].fill(0.0);
        for i in 0..len {
            (up[i], down[i]) = (max(state[i], 0.0), max(-state[i], 0.0));
            x[i] -= state[i] * size[i] * sd;
        }
        for (side, chosen) in [&up[..len], &down[..len]].into_iter().enumerate() {
            sums.jumps[side] += inner::<FMA>(chosen, chosen);
            sums.sizes[side] += sd * inner::<FMA>(chosen, size);
        }
        sums.residuals[0] += inner::<FMA>(&x[..len], &[1.0; CAPACITY]);
        sums.residuals[1] += inner::<FMA>(&x[..len], x);
    }
}
