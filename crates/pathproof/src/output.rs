//! Results go to standard output, and everything else to standard error.

use std::fmt::{self, Display};
use std::io::{self, ErrorKind, Write};

use anyhow::{Context, Result};
use pathproof_appliance::units::system_time;
use pathproof_protocol::Time;
use serde::Serialize;
use unicode_width::UnicodeWidthStr;

/// Prints a result and a newline. A reader that has left, as `head` does, is no error.
pub fn print(text: impl Display) -> Result<()> {
    match writeln!(io::stdout().lock(), "{text}") {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        result => result.context("cannot write to standard output"),
    }
}

/// Prints a result as one JSON object.
pub fn print_json(value: &impl Serialize) -> Result<()> {
    print(serde_json::to_string_pretty(value)?)
}

/// Prints a result as JSON if that was asked for, and else as its text.
pub fn show<T: Display>(
    json: bool,
    value: &impl Serialize,
    text: impl FnOnce() -> T,
) -> Result<()> {
    match json {
        true => print_json(value),
        false => print(text()),
    }
}

/// Writes a line to standard error. If that fails, there is nowhere left to say so.
pub fn tell(text: impl Display) {
    let _ = writeln!(io::stderr().lock(), "{text}");
}

/// Tells the user of a file's flaws.
pub fn warn_of(file: &str, warnings: impl IntoIterator<Item: Display>) {
    for warning in warnings {
        tell(format_args!("warning: {}: {warning}", plain(file)));
    }
}

/// Text from a file or another process must not drive the terminal, and XML has no way to write some characters at all.
pub fn plain(name: &str) -> String {
    let is_unprintable = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    name.replace(is_unprintable, "\u{fffd}")
}

/// A packet's time since the Unix epoch, to the nanosecond.
pub fn timestamp(time: Time) -> String {
    humantime::format_rfc3339_nanos(system_time(time)).to_string()
}

/// Such as "alarm (loss)".
pub fn verdict(name: &str, cause: Option<&str>) -> String {
    cause.map_or(name.into(), |cause| format!("{name} ({cause})"))
}

pub fn up_or_down(is_up: bool) -> &'static str {
    if is_up { "up" } else { "down" }
}

/// A line for each row, in columns that are as wide as their widest cell.
pub struct Table<T> {
    pub rows: Vec<T>,
    /// The headings, and then the rows.
    lines: Vec<String>,
}

impl<T: Copy> Table<T> {
    pub fn of(rows: impl IntoIterator<Item = T>) -> Self {
        let rows = Vec::from_iter(rows);
        let lines = vec![String::new(); rows.len() + 1];
        Self { rows, lines }
    }

    /// Adds a column of text.
    pub fn left<C: Display>(self, heading: &str, cell: impl Fn(T) -> C) -> Self {
        self.column(heading, cell, false)
    }

    /// Adds a column of numbers.
    pub fn right<C: Display>(self, heading: &str, cell: impl Fn(T) -> C) -> Self {
        self.column(heading, cell, true)
    }

    pub fn unless_empty(&self) -> Option<String> {
        (!self.rows.is_empty()).then(|| self.to_string())
    }

    fn column<C: Display>(mut self, heading: &str, cell: impl Fn(T) -> C, right: bool) -> Self {
        let mut cells = vec![plain(heading)];
        cells.extend(self.rows.iter().map(|&row| plain(&cell(row).to_string())));
        let width = cells.iter().map(|cell| cell.width()).max().unwrap_or(0);
        for (line, cell) in self.lines.iter_mut().zip(&cells) {
            let padding = " ".repeat(width - cell.width());
            line.extend(match right {
                true => [&padding, cell, "  "],
                false => [cell, &padding, "  "],
            });
        }
        self
    }
}

impl<T> Display for Table<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines = Vec::from_iter(self.lines.iter().map(|line| line.trim_end()));
        f.write_str(&lines.join("\n"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_line_up_in_any_script_and_hold_no_control_characters() {
        let table = Table::of([("東京行", 7, ""), ("a\x1b", 12345, "x")])
            .left("PATH", |row| row.0)
            .right("LOST", |row| row.1)
            .left("NOTE", |row| row.2);
        let expected = "PATH     LOST  NOTE\n東京行      7\na\u{fffd}      12345  x";
        assert_eq!(table.to_string(), expected);
    }
}
