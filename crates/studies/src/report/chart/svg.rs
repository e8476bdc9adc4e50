//! Draws a chart. Lengths are in the picture's own units, with y running down from its top.

use super::axis::{Axis, AxisExtent, Graduation};
use super::{Chart, GREY, Stroke, Trace, TracePoint};
use crate::report::markup::escaped;

const WIDTH: f64 = 900.0;
const LEFT: f64 = 62.0;
/// A chart of bars has their names on its left, which take more room than figures.
const LEFT_OF_BARS: f64 = 230.0;
const RIGHT: f64 = WIDTH - 30.0;
const TOP: f64 = 8.0;
const BOTTOM: f64 = 260.0;
const BAR_ROW_HEIGHT: f64 = 20.0;
/// The room below the plot for the labels along it.
const FOOT: f64 = 24.0;

impl Chart {
    /// The chart as a `<figure>`, with its caption and legend.
    pub(in crate::report) fn html(&self) -> String {
        let plot = Plot::of(self);
        let mut svg = plot.x_grid(self.x_axis);
        if !plot.has_bars {
            svg += &plot.y_grid(self.y_axis);
        }
        let mut legend = String::new();
        for trace in &self.traces {
            let Some(first) = trace.points.first() else {
                continue;
            };
            svg += &plot.path(trace);
            if trace.stroke == Stroke::Bar {
                svg += &plot.side_label(first.y, &trace.name);
            } else {
                let swatch = format!("<i style=\"background:{}\"></i>", trace.colour);
                legend += &format!("<span>{swatch}{}</span>", escaped(&trace.name));
            }
        }
        let title = escaped(&self.title);
        let height = plot.bottom + FOOT;
        format!(
            "<figure><figcaption>{title}</figcaption><div class=\"table\">\
             <svg role=\"img\" aria-label=\"{title}\" viewBox=\"0 0 {WIDTH} {height}\">{svg}</svg>\
             </div><p class=\"legend\">{legend}</p></figure>"
        )
    }

    /// What one coordinate of the points spans, with `margin` as a share of that on each side.
    fn extent(&self, coordinate: fn(&TracePoint) -> f64, margin: f64) -> AxisExtent {
        let points = self.traces.iter().flat_map(|trace| &trace.points);
        let values = points.map(coordinate);
        let low = values.clone().reduce(f64::min).unwrap_or(0.0);
        let high = values.reduce(f64::max).unwrap_or(1.0);
        // Values that differ only by rounding get an axis one unit long.
        let varies = high - low > 1e-9 * high.abs();
        let margin = if varies { margin * (high - low) } else { 0.5 };
        AxisExtent {
            from: low - margin,
            to: high + margin,
        }
    }
}

/// The rectangle that the points fall in, and the values at its edges.
struct Plot {
    left: f64,
    bottom: f64,
    across: AxisExtent,
    up: AxisExtent,
    has_bars: bool,
}

impl Plot {
    fn of(chart: &Chart) -> Self {
        let is_bar = |trace: &&Trace| trace.stroke == Stroke::Bar;
        let bars = chart.traces.iter().filter(is_bar).count();
        if bars == 0 {
            return Self {
                left: LEFT,
                bottom: BOTTOM,
                across: chart.extent(|point| point.x, 0.01),
                up: chart.extent(|point| point.y, 0.05),
                has_bars: false,
            };
        }
        Self {
            left: LEFT_OF_BARS,
            bottom: TOP + BAR_ROW_HEIGHT * bars as f64,
            across: AxisExtent {
                from: 0.0,
                to: chart.extent(|point| point.x, 0.0).to,
            },
            up: AxisExtent {
                from: bars as f64 - 0.5,
                to: -0.5,
            },
            has_bars: true,
        }
    }

    fn x(&self, value: f64) -> f64 {
        let AxisExtent { from, to } = self.across;
        self.left + (RIGHT - self.left) * (value - from) / (to - from)
    }

    fn y(&self, value: f64) -> f64 {
        let AxisExtent { from, to } = self.up;
        self.bottom - (self.bottom - TOP) * (value - from) / (to - from)
    }

    /// Upright lines, with their labels below the plot.
    fn x_grid(&self, axis: Axis) -> String {
        let bottom = self.bottom;
        let baseline = bottom + 16.0;
        let mut svg = String::new();
        for Graduation { value, label } in axis.graduations(self.across) {
            let x = self.x(value);
            svg += &format!(
                "<path class=\"grid\" d=\"M{x:.1} {TOP}V{bottom}\"/>\
                 <text x=\"{x:.1}\" y=\"{baseline}\" text-anchor=\"middle\">{label}</text>"
            );
        }
        svg
    }

    /// Level lines, with their labels left of the plot.
    fn y_grid(&self, axis: Axis) -> String {
        let left = self.left;
        let mut svg = String::new();
        for Graduation { value, label } in axis.graduations(self.up) {
            let y = self.y(value);
            svg += &format!("<path class=\"grid\" d=\"M{left} {y:.1}H{RIGHT}\"/>");
            svg += &self.side_label(value, &label);
        }
        svg
    }

    fn side_label(&self, value: f64, label: &str) -> String {
        let end = self.left - 6.0;
        let baseline = self.y(value) + 4.0;
        let label = escaped(label);
        format!("<text x=\"{end}\" y=\"{baseline:.1}\" text-anchor=\"end\">{label}</text>")
    }

    /// Draws a trace that has points. Its class names a style in `style.css`.
    fn path(&self, trace: &Trace) -> String {
        let class = match trace.stroke {
            Stroke::Line => "line",
            Stroke::Guide => "guide",
            Stroke::Dots if trace.colour == GREY => "specks",
            Stroke::Dots => "dots",
            Stroke::Bar => "bar",
        };
        let place = |point: &TracePoint| format!("{:.1} {:.1}", self.x(point.x), self.y(point.y));
        let places = trace.points.iter().map(place);
        let commands: String = match trace.stroke {
            Stroke::Line | Stroke::Guide => format!("M{}", places.collect::<Vec<_>>().join("L")),
            // A line of no length, with round ends, is a dot.
            Stroke::Dots => places.map(|place| format!("M{place}h0")).collect(),
            Stroke::Bar => {
                let end = trace.points[0];
                // Even a bar of zero shows as a sliver.
                let right = self.x(end.x).max(self.left + 1.0);
                format!("M{} {:.1}H{right:.1}", self.left, self.y(end.y))
            }
        };
        format!(
            "<path class=\"{class}\" stroke=\"{}\" d=\"{commands}\"><title>{}</title></path>",
            trace.colour,
            escaped(&trace.name)
        )
    }
}
