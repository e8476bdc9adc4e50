//! A family's fit to some of the assets, and how its forecast is made sound and whole.

use crate::linalg::{self, Matrix, Spectrum, incomplete};
use crate::model::family::State;
use crate::model::fitted::Fitted;

/// The weights of a fit's own forecast that are tried, where it must be mixed with the stand-in's.
const OWN_WEIGHTS: [f64; 4] = [0.8, 0.6, 0.4, 0.2];

/// A family's fit, as it stands after the window's last day.
#[derive(Clone, Debug)]
pub struct Fit {
    /// The assets that it covers, rising.
    pub assets: Vec<usize>,
    pub state: State,
}

impl Fit {
    /// Whether the fit's own forecast must be mended.
    pub fn needs_repair(&self, horizon: usize) -> bool {
        !is_sound(&self.state.forecast(horizon))
    }

    /// The forecast for the fit's assets, drawn toward the `stand_in`'s as far as it takes to be
    /// positive definite.
    pub fn mended_forecast(&self, stand_in: &Matrix, horizon: usize) -> Matrix {
        let own = self.state.forecast(horizon);
        if is_sound(&own) {
            return own;
        }
        let plain = linalg::select(stand_in, &self.assets);
        let mix = |weight: f64| &own * weight + &plain * (1.0 - weight);
        match OWN_WEIGHTS
            .into_iter()
            .find(|&weight| is_sound(&mix(weight)))
        {
            // Half of the first weight that works, since one that barely does is all but singular.
            Some(weight) => mix(0.5 * weight),
            None => plain,
        }
    }

    /// The forecast for all assets. Those outside the fit have the `stand_in`'s variances and
    /// correlations.
    pub fn whole_forecast(&self, stand_in: &Matrix, horizon: usize) -> Matrix {
        let size = stand_in.nrows();
        let own = self.mended_forecast(stand_in, horizon);
        if self.assets.len() == size {
            return own;
        }
        let own = linalg::embed(&own, &self.assets, size);
        let own_or_other = |own: f64, other: f64| if own.is_nan() { other } else { own };
        let variances = own.diagonal().zip_map(&stand_in.diagonal(), own_or_other);
        let volatilities = variances.map(f64::sqrt);
        let rescaled = linalg::scaled(&linalg::correlation(stand_in), volatilities.as_slice());
        let joined = own.zip_map(&rescaled, own_or_other);
        // A large book's stand-in is cleaned, which keeps its correlations plausible at far less
        // cost.
        if Spectrum::is_cheap(size) {
            self.reconciled(&joined)
        } else {
            joined
        }
    }

    /// Changes the correlations of the assets outside the fit, where they contradict the fit's.
    fn reconciled(&self, joined: &Matrix) -> Matrix {
        let known = linalg::known_assets(joined);
        let is_unfitted: Vec<bool> = known
            .iter()
            .map(|asset| !self.assets.contains(asset))
            .collect();
        let part = linalg::select(joined, &known);
        let correlation = incomplete::reconciled(&linalg::correlation(&part), &is_unfitted);
        let covariance = linalg::scaled(&correlation, &linalg::volatilities(&part));
        linalg::embed(&covariance, &known, joined.nrows())
    }
}

/// Whether a forecast is finite and positive definite.
fn is_sound(forecast: &Matrix) -> bool {
    linalg::known_assets(forecast).len() == forecast.nrows()
        && forecast.sum().is_finite()
        && linalg::is_definite(&linalg::correlation(forecast))
}
