//! A value for each node of the grid, and each lane.

use std::ops::RangeInclusive;

use crate::math::vector::Vector;

/// Nodes are numbered from −`LIMIT` to `LIMIT` about the centre of each step's law.
pub const LIMIT: isize = 384;
/// Room for a node, a shock's reach and the shifts between lanes.
const HALF: isize = 4 * LIMIT;

/// A value for each node and lane, which is zero outside `low..=high`.
#[derive(Clone)]
pub struct Nodes<V> {
    values: Vec<V>,
    pub low: isize,
    pub high: isize,
}

impl<V: Vector> Nodes<V> {
    #[inline(always)]
    pub fn new(zero: V) -> Self {
        Self { values: vec![zero; 2 * HALF as usize + 1], low: HALF, high: -HALF }
    }

    #[inline(always)]
    pub fn at(&self, node: isize) -> V {
        self.values[(node + HALF) as usize]
    }

    #[inline(always)]
    pub fn span(&mut self, low: isize, high: isize) -> &mut [V] {
        if low > high {
            &mut []
        } else {
            &mut self.values[(low + HALF) as usize..=(high + HALF) as usize]
        }
    }

    #[inline(always)]
    pub fn held(&self) -> &[V] {
        if self.low > self.high {
            &[]
        } else {
            &self.values[(self.low + HALF) as usize..=(self.high + HALF) as usize]
        }
    }

    /// The `reach` nodes on each side of `centre`, with it.
    #[inline(always)]
    pub fn around(&mut self, centre: isize, reach: usize) -> &mut [V] {
        &mut self.values[(centre + HALF) as usize - reach..][..2 * reach + 1]
    }

    /// [`span`](Self::span), for writing.
    #[inline(always)]
    pub fn widen(&mut self, low: isize, high: isize) -> &mut [V] {
        (self.low, self.high) = (self.low.min(low), self.high.max(high));
        self.span(low, high)
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        let zero = self.values[0].splat(0.0);
        self.span(self.low, self.high).fill(zero);
        (self.low, self.high) = (HALF, -HALF);
    }

    /// Drops what lies outside `kept`.
    #[inline(always)]
    pub fn keep(&mut self, kept: RangeInclusive<isize>) {
        let zero = self.values[0].splat(0.0);
        self.span(self.low, kept.start() - 1).fill(zero);
        self.span(kept.end() + 1, self.high).fill(zero);
        (self.low, self.high) = kept.into_inner();
    }

    /// Moves each lane up by its own whole `shift`, less the least of them, which it returns.
    #[inline(always)]
    pub fn align(&mut self, shift: V) -> isize {
        let least = shift.least();
        let (mut rest, range) = (shift - shift.splat(least), (shift.greatest() - least) as usize);
        // One pass for each binary digit of the shifts.
        let mut stride = (range + 1).next_power_of_two() / 2;
        let top = self.high + range as isize;
        while stride > 0 {
            let moves = rest.splat(stride as f64 - 0.5).below(rest);
            rest = (rest - rest.splat(stride as f64)).or_else(moves, rest);
            self.high = top.min(self.high + stride as isize);
            let (low, high) = (self.low, self.high);
            let values = self.span(low - stride as isize, high);
            // A blend here compiles to a masked store, which is slow on AMD processors.
            let goes = rest.splat(1.0).or_else(moves, rest.splat(0.0));
            let stays = rest.splat(1.0) - goes;
            for i in (stride..values.len()).rev() {
                values[i] = values[i - stride].mul_add(goes, values[i] * stays);
            }
            stride /= 2;
        }
        least as isize
    }
}
