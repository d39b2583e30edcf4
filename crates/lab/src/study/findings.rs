//! What a study found.

use serde::Serialize;

use super::chart::Chart;

/// A table, what it takes to read it, and a chart.
#[derive(Clone, Debug, PartialEq)]
pub struct Findings {
    /// The experiment and its parameters, in a line.
    pub title: String,
    /// The columns' names, as JSON has them.
    pub columns: &'static [&'static str],
    /// A cell for each column.
    pub rows: Vec<Vec<Cell>>,
    /// Lines to go under the table.
    pub notes: Vec<String>,
    /// The picture.
    pub chart: Chart,
}

/// One value in a table.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Cell {
    /// A name.
    Text(&'static str),
    /// A whole number.
    Count(u64),
    /// Any other.
    Number(f64),
    /// A rate that these trials were too few to measure.
    TooRare,
    /// Nothing: the column does not apply to this row, or the data are too few.
    Blank,
}
