//! Gauss quadrature for a discrete distribution: k points that match its first 2k moments.

use nalgebra::DMatrix;

use super::Nodes;
use crate::math::simd::Isa;
use crate::math::sums::dot;

/// The three-term recurrence of the polynomials orthogonal under a set of weighted points.
pub struct Recurrence {
    centre: f64,
    half_width: f64,
    mass: f64,
    diagonal: Vec<f64>,
    off_diagonal: Vec<f64>,
}

impl Recurrence {
    /// Lanczos's method on increasing `x`, for rules of up to `limit` points.
    pub fn new(x: &[f64], weight: &[f64], limit: usize) -> Self {
        let isa = Isa::best();
        let (low, high) = (x[0], x[x.len() - 1]);
        let (centre, half_width) =
            (0.5 * (low + high), (0.5 * (high - low)).max(f64::MIN_POSITIVE));
        let mass: f64 = weight.iter().sum();
        let position: Vec<f64> = x.iter().map(|x| (x - centre) / half_width).collect();
        let mut current: Vec<f64> = weight.iter().map(|w| (w / mass).sqrt()).collect();
        let mut next = vec![0.0; x.len()];
        let (mut diagonal, mut off_diagonal, mut norm) = (Vec::new(), Vec::new(), 0.0);
        for _ in 0..limit {
            for ((next, current), u) in next.iter_mut().zip(&current).zip(&position) {
                *next = u * current - norm * *next;
            }
            let projection = dot(isa, &next, &current);
            diagonal.push(projection);
            for (next, current) in next.iter_mut().zip(&current) {
                *next -= projection * current;
            }
            norm = dot(isa, &next, &next).sqrt();
            if norm < 1e-9 {
                break;
            }
            off_diagonal.push(norm);
            let inverse = 1.0 / norm;
            next.iter_mut().for_each(|value| *value *= inverse);
            std::mem::swap(&mut current, &mut next);
        }
        Self { centre, half_width, mass, diagonal, off_diagonal }
    }

    /// The size of the largest rule on offer.
    pub fn limit(&self) -> usize {
        self.diagonal.len()
    }

    /// The rule of `size` points, from the eigenvectors of the Jacobi matrix (Golub and Welsch).
    pub fn rule(&self, size: usize) -> Nodes {
        let jacobi = DMatrix::from_fn(size, size, |row, column| match row.abs_diff(column) {
            0 => self.diagonal[row],
            1 => self.off_diagonal[row.min(column)],
            _ => 0.0,
        });
        let eigen = jacobi.symmetric_eigen();
        let mut pairs: Vec<(f64, f64)> = (eigen.eigenvalues.iter().zip(&eigen.eigenvectors.row(0)))
            .map(|(u, first)| (self.centre + self.half_width * u, self.mass * first * first))
            .collect();
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        pairs.into_iter().collect()
    }
}
