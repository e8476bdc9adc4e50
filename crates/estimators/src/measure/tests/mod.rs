//! What the tests of the measures share.

mod crashes;
mod days;
mod kernels;
mod large_books;
mod markets;
mod other_measures;
mod stored_form;
mod unfinished;
mod world;

use tickrisk_market::Tick;
use tickrisk_market::simulator::Settings;
use tickrisk_testkit::session;

use super::close::MeasuredDay;
use super::drops::Drops;
use super::kernel::{Bandwidth, Kernel};
use super::{CovarianceSource, MeasureSpec, Meter};

const KERNELS: [Kernel; 6] = [
    Kernel::Parzen,
    Kernel::Bartlett,
    Kernel::SecondOrder,
    Kernel::Epanechnikov,
    Kernel::Cubic,
    Kernel::TukeyHanning,
];
/// The usual settings, but with every tick believed.
const RAW: MeasureSpec = MeasureSpec {
    clean: false,
    kernel: Kernel::Parzen,
    bandwidth: Bandwidth::Auto,
    jitter: 2,
    extra: Vec::new(),
    covariance: CovarianceSource::Blocks,
};

/// Measures those of the `ticks` that lie in this day.
fn close_day(meter: &mut Meter, day: i32, ticks: &[Tick]) -> MeasuredDay {
    let hours = session(day).open..session(day).end;
    for tick in ticks.iter().filter(|tick| hours.contains(&tick.time)) {
        meter.push(tick, tick.time, &mut Drops::default());
    }
    meter.close(&session(day), &mut Drops::default())
}

/// A simulated market without shocks.
fn steady(assets: usize) -> Settings {
    Settings {
        assets,
        shock_chance: 0.0,
        ..Settings::default()
    }
}
