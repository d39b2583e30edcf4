//! Results go to standard output, and everything else to standard error.

use std::fmt::{self, Display};
use std::io::{self, ErrorKind, Write};
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result};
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

/// Writes a line to standard error. If that fails, there is nowhere left to say so.
pub fn tell(text: impl Display) {
    let _ = writeln!(io::stderr().lock(), "{text}");
}

/// Text from a file or another process must not drive the terminal, and XML has no way to write some characters at all.
pub fn plain(name: &str) -> String {
    let is_unprintable = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    name.replace(is_unprintable, "\u{fffd}")
}

/// A packet's time since the Unix epoch, to the nanosecond.
pub fn timestamp(time: Time) -> String {
    let since = Duration::from_nanos(time.as_nanos().max(0).cast_unsigned());
    humantime::format_rfc3339_nanos(SystemTime::UNIX_EPOCH + since).to_string()
}

/// Columns that are as wide as their widest cell.
pub struct Table {
    right_aligned: Vec<bool>,
    rows: Vec<Vec<String>>,
}

impl Table {
    /// A heading that starts with `>` is for a column of numbers, which is aligned to the right.
    pub fn new(headings: &[&str]) -> Self {
        let names = headings.iter().map(|h| h.trim_start_matches('>').into());
        Self {
            right_aligned: headings.iter().map(|h| h.starts_with('>')).collect(),
            rows: vec![names.collect()],
        }
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        self.rows
            .push(cells.into_iter().map(|cell| plain(&cell)).collect());
    }
}

impl Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = |column| {
            let cells = self.rows.iter().filter_map(|row| row.get(column));
            cells.map(|cell: &String| cell.width()).max().unwrap_or(0)
        };
        let widths: Vec<usize> = (0..self.right_aligned.len()).map(width).collect();
        for (number, row) in self.rows.iter().enumerate() {
            let mut line = String::new();
            for ((cell, width), &right) in row.iter().zip(&widths).zip(&self.right_aligned) {
                let padding = " ".repeat(width - cell.width());
                line.extend(match right {
                    true => [&padding, cell, "  "],
                    false => [cell, &padding, "  "],
                });
            }
            let separator = if number == 0 { "" } else { "\n" };
            write!(f, "{separator}{}", line.trim_end())?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_line_up_in_any_script_and_hold_no_control_characters() {
        let mut table = Table::new(&["PATH", ">LOST", "NOTE"]);
        table.row(["東京行", "7", ""].map(String::from));
        table.row(["a\x1b", "12345", "x"].map(String::from));
        let expected = "PATH     LOST  NOTE\n東京行      7\na\u{fffd}      12345  x";
        assert_eq!(table.to_string(), expected);
    }
}
