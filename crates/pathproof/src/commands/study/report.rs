//! A study's findings, as a table or as JSON.

use pathproof_appliance::units::figure;
use pathproof_lab::study::{Cell, Findings};
use serde_json::{Map, Value, json};

use crate::output::Table;

pub(super) fn table(findings: &Findings) -> Table {
    let heading = |(column, name): (usize, &&str)| {
        let is_text = (findings.rows.iter()).any(|row| matches!(row[column], Cell::Text(_)));
        let align = if is_text { "" } else { ">" };
        format!("{align}{}", name.replace('_', " ").to_uppercase())
    };
    let headings: Vec<String> = findings.columns.iter().enumerate().map(heading).collect();
    let mut table = Table::new(&Vec::from_iter(headings.iter().map(String::as_str)));
    for row in &findings.rows {
        table.row(row.iter().map(|&cell| match cell {
            Cell::Text(text) => text.into(),
            Cell::Count(count) => figure(count as f64),
            Cell::Number(number) => figure(number),
            Cell::TooRare => "too rare".into(),
            Cell::Blank => "-".into(),
        }));
    }
    table
}

pub(super) fn object(name: &str, seed: u64, findings: &Findings) -> Value {
    let row = |cells: &Vec<Cell>| -> Map<String, Value> {
        let named = findings.columns.iter().zip(cells);
        named
            .map(|(&name, cell)| (name.into(), json!(cell)))
            .collect()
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
