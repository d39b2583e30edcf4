//! A study's findings, as a table or as JSON.

use pathproof_appliance::units::figure;
use pathproof_lab::study::{Cell, Findings};
use serde_json::{Map, Value, json};

use crate::output::Table;

/// The table, and the notes under it.
pub(super) fn text(findings: &Findings) -> String {
    let mut table = Table::of(&findings.rows);
    for (column, name) in findings.columns.iter().enumerate() {
        let heading = name.replace('_', " ").to_uppercase();
        let cell = |row: &Vec<Cell>| match row[column] {
            Cell::Text(text) => text.into(),
            Cell::Count(count) => figure(count as f64),
            Cell::Number(number) => figure(number),
            Cell::TooRare => "too rare".into(),
            Cell::Blank => "-".into(),
        };
        table = match (findings.rows.iter()).any(|row| matches!(row[column], Cell::Text(_))) {
            true => table.left(&heading, cell),
            false => table.right(&heading, cell),
        };
    }
    format!("{table}\n\n{}", findings.notes.join("\n"))
}

pub(super) fn object(name: &str, seed: u64, findings: &Findings) -> Value {
    let row = |cells: &Vec<Cell>| -> Map<String, Value> {
        let named = findings.columns.iter().zip(cells);
        Map::from_iter(named.map(|(&name, cell)| (name.into(), json!(cell))))
    };
    json!({
        "study": name,
        "title": findings.title,
        "seed": seed,
        "rows": Vec::from_iter(findings.rows.iter().map(row)),
        "notes": findings.notes,
        "chart": findings.chart,
    })
}
