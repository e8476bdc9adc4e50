//! VaR over many days, against that of the process itself.

use super::*;

const HORIZON: usize = 20;
const LEVELS: [f64; 2] = [0.95, 0.99];

/// One asset whose variance rises after a fall, and hardly after a rise.
#[derive(Clone, Copy)]
struct Gjr {
    variance: f64,
}

impl Gjr {
    fn step(&mut self, shock: f64) -> f64 {
        let daily_return = shock * self.variance.sqrt();
        let news = if shock < 0.0 { 0.16 } else { 0.02 };
        self.variance = 2e-6 + news * daily_return * daily_return + 0.89 * self.variance;
        daily_return
    }

    /// The VaR of a long and of a short position at each level, from many paths.
    fn true_vars(self, normal: &mut impl FnMut() -> f64) -> Vec<f64> {
        const PATHS: usize = 20_000;
        let path = |_| {
            let mut process = self;
            (0..HORIZON)
                .map(|_| process.step(normal()))
                .sum::<f64>()
                .exp_m1()
        };
        let mut profits: Vec<f64> = (0..PATHS).map(path).collect();
        profits.sort_by(f64::total_cmp);
        let ranks = LEVELS.map(|level| ((1.0 - level) * PATHS as f64) as usize);
        let long = ranks.map(|rank| -profits[rank]);
        let short = ranks.map(|rank| profits[PATHS - 1 - rank]);
        [long, short].concat()
    }
}

fn vars_over(run: &Run, horizon: usize) -> Vec<f64> {
    let spec = RiskSpec {
        window: 250,
        method: Method::Filtered,
        levels: LEVELS.into(),
    };
    let outlook = run.forecaster.outlook(horizon, &spec).unwrap();
    let tails = [1.0, -1.0].map(|side| outlook.tails(&[side]).unwrap());
    tails.iter().flatten().map(|tail| tail.var).collect()
}

fn only_return(value: f64) -> Day {
    Day::new(FIRST_DATE, vec![value], None)
}

#[test]
fn twenty_day_var_has_the_long_lower_tail_and_the_short_upper_one_of_a_gjr_market() {
    const TRIALS: usize = 24;
    let mut normal = normals(1);
    let mut process = Gjr { variance: 1e-4 };
    let mut run = Run::new("auto", 1);
    run.take_days(1000, || only_return(process.step(normal())));
    let mut mean_ratios = [0.0; 4];
    for _ in 0..TRIALS {
        run.take_days(250, || only_return(process.step(normal())));
        let pairs = vars_over(&run, HORIZON)
            .into_iter()
            .zip(process.true_vars(&mut normal));
        for (mean, (ours, truth)) in mean_ratios.iter_mut().zip(pairs) {
            *mean += ours / truth / TRIALS as f64;
        }
    }
    // One day's residuals, made larger, give about 0.8 for the long side at 99%.
    for ratio in mean_ratios {
        assert_close(ratio, 1.0, 0.08);
    }
}

#[test]
fn fat_tails_without_clustering_average_out_over_twenty_days() {
    let mut normal = normals(2);
    let mut run = Run::new("gjr", 1);
    run.take_days(1100, || {
        let is_wild = normal() > 1.7;
        let value = VOLATILITY * normal() * if is_wild { 4.0 } else { 1.0 };
        only_return(value)
    });
    let steepness = |horizon| {
        let vars = vars_over(&run, horizon);
        (vars[1] + vars[3]) / (vars[0] + vars[2])
    };
    assert!(steepness(1) > 1.7, "{}", steepness(1));
    // A normal sum would give 1.41. A twentieth of the day's excess kurtosis of 10 is left, for
    // which Cornish and Fisher's expansion gives this.
    assert_close(steepness(HORIZON), 1.50, 0.08);
}

#[test]
fn a_quiet_day_leaves_the_paths_and_so_the_shape_of_the_tail_as_they_were() {
    let mut normal = normals(3);
    let mut process = Gjr { variance: 1e-4 };
    let mut run = Run::new("riskmetrics", 1);
    run.take_days(1200, || only_return(process.step(normal())));
    let in_deviations = |run: &Run| {
        let deviation = run.forecaster.shape(HORIZON).unwrap().volatilities()[0];
        vars_over(run, HORIZON)[1] / deviation
    };
    let mut changes = 0.0;
    for _ in 0..10 {
        let before = in_deviations(&run);
        run.take(&only_return(process.step(0.5 * normal())));
        changes += (in_deviations(&run) / before - 1.0).abs();
    }
    // Paths drawn afresh would move it by about 3% a day.
    assert!(changes / 10.0 < 0.01, "{changes}");
}

#[test]
fn years_of_rising_prices_count_for_half_over_twenty_days() {
    let var_with = |drift: f64| {
        let mut normal = normals(4);
        let mut run = Run::new("gjr", 1);
        run.take_days(1100, || only_return(drift + VOLATILITY * normal()));
        vars_over(&run, HORIZON)[0]
    };
    let drift = 0.1 * VOLATILITY;
    assert_close(
        var_with(0.0) - var_with(drift),
        0.5 * drift * HORIZON as f64,
        0.25,
    );
}
