//! What a study's chart shows, with nothing of how it is drawn.

use serde::Serialize;

/// Panels in a grid, over one legend.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Chart {
    /// How many panels stand side by side.
    pub columns: usize,
    /// Row by row.
    pub panels: Vec<Panel>,
}

/// One pair of axes.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Panel {
    /// Stands above it.
    pub title: String,
    /// Across.
    pub x: Axis,
    /// Up.
    pub y: Axis,
    /// The data.
    pub series: Vec<Series>,
    /// Lines to compare them with.
    pub marks: Vec<Mark>,
}

impl Panel {
    /// A panel with nothing on it yet.
    pub fn new(title: &str, x: Axis, y: Axis) -> Self {
        Self {
            title: title.into(),
            x,
            y,
            series: Vec::new(),
            marks: Vec::new(),
        }
    }

    /// Adds a series.
    pub fn plot<P>(&mut self, name: &str, style: Style, colour: usize, points: P)
    where
        P: IntoIterator<Item = (f64, f64)>,
    {
        self.series.push(Series {
            name: name.into(),
            style,
            colour,
            points: Vec::from_iter(points),
        });
    }

    /// A bar for each category, in the next colour.
    pub(super) fn bars(&mut self, name: &str, heights: impl IntoIterator<Item = f64>) {
        let points = (0..).map(f64::from).zip(heights);
        self.plot(name, Style::Bars, self.series.len(), points);
    }
}

/// An axis and its label. Its range follows from the data.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Axis {
    /// From zero.
    Linear(&'static str),
    /// In powers of ten. It cannot show a point at zero, and leaves it out.
    Log(&'static str),
    /// Names, which stand at 0, 1, 2 and so on.
    Categories(Vec<&'static str>),
}

/// Points that belong together. Series of one name share an entry in the legend.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Series {
    /// For the legend.
    pub name: String,
    /// How the points are shown.
    pub style: Style,
    /// Series with the same number have the same colour.
    pub colour: usize,
    /// Each is (x, y).
    pub points: Vec<(f64, f64)>,
}

/// How a series is shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Style {
    /// A dot at each point.
    Dots,
    /// A line through them.
    Line,
    /// A dashed one.
    Dashes,
    /// Filled steps around points that are evenly spaced.
    Histogram,
    /// A bar with its value for each category, beside those of the other series.
    Bars,
}

/// A labelled line across a panel.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Mark {
    /// At this x.
    Vertical(f64, String),
    /// At this y.
    Horizontal(f64, String),
}
