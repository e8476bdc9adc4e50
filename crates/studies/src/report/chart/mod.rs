//! Charts of lines, dots and bars, which a page shows as inline SVG.

mod axis;
mod svg;

pub use self::axis::{Axis, day_number, day_place};

/// More lines in a chart, or charts in a section, cannot be taken in.
pub const MOST_DRAWN: usize = 8;

pub const BLUE: &str = "#2a6fbb";
pub const GREY: &str = "#98a2ad";
pub const RED: &str = "#d7301f";
pub const YELLOW: &str = "#e0b400";
const LINE_COLOURS: [&str; MOST_DRAWN] = [
    BLUE, "#e08214", "#1b9e77", "#8e5bb5", "#a6761d", "#d6489a", "#17a2b8", "#7a8b1e",
];

/// Some traces on one pair of axes, each drawn over those before it.
#[derive(Default)]
pub struct Chart {
    pub title: String,
    /// Says what the axes measure, where the title does not.
    pub units: String,
    pub x_axis: Axis,
    pub y_axis: Axis,
    /// Values that the upright axis must reach, besides those of the traces.
    pub y_includes: Vec<f64>,
    pub traces: Vec<Trace>,
}

impl Chart {
    /// Gives the charts one upright scale, so that the eye can compare them.
    pub fn share_y_axis(charts: &mut [Self]) {
        let ys = charts.iter().flat_map(Self::points).map(|point| point.y);
        let ends = [ys.clone().reduce(f64::min), ys.reduce(f64::max)];
        for chart in charts {
            chart.y_includes.extend(ends.into_iter().flatten());
        }
    }

    fn points(&self) -> impl Iterator<Item = &TracePoint> + Clone {
        self.traces.iter().flat_map(|trace| &trace.points)
    }
}

/// How a trace's points are drawn.
#[derive(Clone, Copy, PartialEq)]
pub enum Stroke {
    Line,
    Dots,
    /// From zero to its one point's x, in the row that its y counts from the top.
    Bar,
    /// A dashed line.
    Guide,
}

/// One named set of points.
pub struct Trace {
    name: String,
    stroke: Stroke,
    colour: &'static str,
    points: Vec<TracePoint>,
}

#[derive(Clone, Copy)]
struct TracePoint {
    x: f64,
    y: f64,
}

impl Trace {
    /// Takes points as (x, y), and leaves out those that are not known.
    pub fn new(
        name: &str,
        stroke: Stroke,
        colour: &'static str,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        let known = points.into_iter().filter(|(x, y)| (x + y).is_finite());
        Self {
            name: name.to_owned(),
            stroke,
            colour,
            points: known.map(|(x, y)| TracePoint { x, y }).collect(),
        }
    }

    /// Lines for the first [`MOST_DRAWN`] of these names and points, each in a colour of its own.
    pub fn lines<'a>(named: impl IntoIterator<Item = (&'a str, Vec<(f64, f64)>)>) -> Vec<Self> {
        LINE_COLOURS
            .into_iter()
            .zip(named)
            .map(|(colour, (name, points))| Self::new(name, Stroke::Line, colour, points))
            .collect()
    }
}
