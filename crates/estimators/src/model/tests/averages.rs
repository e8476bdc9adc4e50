//! The moving averages, and `auto`, which starts with one.

use nalgebra::DVector;

use super::{history, learned, realized};
use crate::linalg::{self, Spectrum};
use crate::model::Day;
use crate::model::spec::{DecayOptions, HarOptions, ModelSpec};

#[test]
fn the_averages_follow_their_recursions() {
    let days = history(2, 40);
    let returns = DVector::from_column_slice(&days[39].returns);
    let rewma = ModelSpec::Rewma(DecayOptions::default());
    let riskmetrics = ModelSpec::Riskmetrics(DecayOptions::default());
    for (spec, decay, news) in [
        (rewma, 0.8, realized(&days[39]).clone()),
        (riskmetrics, 0.94, &returns * returns.transpose()),
    ] {
        let expected = learned(&spec, &days[..39]).forecast(1) * decay + news * (1.0 - decay);
        assert!((learned(&spec, &days).forecast(10) - expected * 10.0).amax() < 1e-15);
    }
}

#[test]
fn auto_chooses_by_the_history() {
    let auto = ModelSpec::Auto(HarOptions::default());
    let choice = |days: &[Day]| learned(&auto, days).name();
    let days = history(2, 264);
    assert_eq!(choice(&days[..99]), "rewma");
    assert_eq!(choice(&days[..100]), "har-market");

    let closes: Vec<Day> = days.iter().map(Day::returns_only).collect();
    assert_eq!(choice(&closes[..100]), "riskmetrics");
    assert_eq!(choice(&closes[..248]), "riskmetrics");
    assert_eq!(choice(&closes), "dcc");
}

#[test]
fn more_assets_than_days_leave_no_portfolio_riskless() {
    let days = history(60, 40);
    for spec in [
        ModelSpec::Riskmetrics(DecayOptions::default()),
        ModelSpec::Auto(HarOptions::default()),
    ] {
        let correlation = linalg::correlation(&learned(&spec, &days).forecast(1));
        assert!(Spectrum::of(&correlation).values[0] > 0.1, "{spec:?}");
    }
}
