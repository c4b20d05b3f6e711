//! A least-squares plane through a cell's lags: `lag = a + b × depth + c × day`.

use serde::{Deserialize, Serialize};

/// About two weeks of daily cycles.
const REMEMBERED: f64 = 600.0;
const NEEDED: f64 = 30.0;
/// Standard errors that are taken off an estimate. Many, since neighbouring points share their errors.
const CAUTION: f64 = 5.0;
/// No lag is known better than this, however well the points agree.
const LEAST_SCATTER: f64 = 0.005;

/// Weighted means and co-moments of depth, day and lag.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Sums {
    weight: f64,
    means: [f64; 3],
    moments: [[f64; 3]; 3],
}

#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub value: f64,
    error: f64,
}

impl Estimate {
    pub fn at_least(self) -> f64 {
        self.value - CAUTION * self.error
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Fit {
    pub per_depth: Estimate,
    pub per_day: Estimate,
    /// Today's lag at no depth.
    pub when_full: Estimate,
    /// The stretch of time that the points cover.
    pub days: f64,
}

impl Sums {
    pub fn add(&mut self, depth: f64, day: f64, lag: f64) {
        let kept = 1.0 - 1.0 / REMEMBERED;
        self.weight = self.weight * kept + 1.0;
        let off = [0, 1, 2].map(|index| [depth, day, lag][index] - self.means[index]);
        for (row, moments) in self.moments.iter_mut().enumerate() {
            self.means[row] += off[row] / self.weight;
            for (column, moment) in moments.iter_mut().enumerate() {
                *moment = *moment * kept + off[row] * off[column] * (1.0 - 1.0 / self.weight);
            }
        }
    }

    /// `None` while depth and day cannot be told apart, as within one discharge.
    pub fn fit(&self, day: f64) -> Option<Fit> {
        let [[xx, xt, xy], [_, tt, ty], [_, _, yy]] = self.moments;
        let determinant = xx * tt - xt * xt;
        if self.weight < NEEDED || determinant <= 0.2 * xx * tt {
            return None;
        }
        let (per_depth, per_day) =
            ((xy * tt - ty * xt) / determinant, (ty * xx - xy * xt) / determinant);
        let variance =
            ((yy - per_depth * xy - per_day * ty) / (self.weight - 3.0)).max(LEAST_SCATTER.powi(2));
        let estimate =
            |value, leverage: f64| Estimate { value, error: (variance * leverage).sqrt() };
        let (x, t) = (-self.means[0], day - self.means[1]);
        let leverage =
            1.0 / self.weight + (x * x * tt - 2.0 * x * t * xt + t * t * xx) / determinant;
        Some(Fit {
            per_depth: estimate(per_depth, tt / determinant),
            per_day: estimate(per_day, xx / determinant),
            when_full: estimate(self.means[2] + per_depth * x + per_day * t, leverage),
            days: (12.0 * tt / self.weight).sqrt(),
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn a_plane_is_found_again_even_years_into_a_banks_life(
            [a, b, c] in prop::array::uniform3(-0.3..0.3_f64),
            first_day in 0.0..4000.0,
        ) {
            let mut sums = Sums::default();
            for point in 0..200 {
                let (depth, days) = (f64::from(point % 50) / 70.0, f64::from(point) / 50.0);
                sums.add(depth, first_day + days, a + b * depth + c * days);
                prop_assert!(point >= 50 || sums.fit(first_day).is_none(), "one discharge tells nothing");
            }
            let Fit { when_full, per_depth, per_day, .. } = sums.fit(first_day).unwrap();
            for (found, planted) in [(when_full, a), (per_depth, b), (per_day, c)] {
                prop_assert!((found.value - planted).abs() < 1e-6 && found.at_least() < planted);
            }
        }
    }
}
