//! Reading a log with its rotated files, whatever a kill or a full disk has left of them.

use std::fmt;
use std::fs::File;
use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result};
use serde::Deserialize;

use super::record::{Record, VERSION};
use super::rotated;

/// Some fifty times the longest record.
const MAX_LINE_LEN: u64 = 64 << 10;

/// The longest interval that a record may claim, in seconds.
const MAX_SECONDS: f64 = 86_400.0;

/// In the year 8307, so that an interval's end can still be written in RFC 3339.
const LATEST: Duration = Duration::from_secs(200_000_000_000);

/// The lines of one file that are no records.
#[derive(Debug, PartialEq)]
pub struct Damage {
    file: String,
    first_line: u64,
    pub lines: u64,
    newest_version: u32,
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (file, first, lines) = (&self.file, self.first_line, self.lines);
        write!(
            f,
            "{file}:{first}: skipped a line that is no verdict, of {lines} in this file"
        )?;
        let version = self.newest_version;
        if version > VERSION {
            write!(f, "; one is of version {version}, so upgrade Pathproof")?;
        }
        Ok(())
    }
}

/// Visits the records, oldest first. `-` is standard input.
pub fn read(log: &Path, mut visit: impl FnMut(Record)) -> Result<Vec<Damage>> {
    if log == "-" {
        return read_lines(io::stdin(), "standard input", &mut visit).map(Vec::from_iter);
    }
    let unreadable = |file: &Path| format!("cannot read {}", file.display());
    // Held open from the start, so that a rotation meanwhile neither hides nor repeats it.
    let newest = File::open(log);
    let newest_id = newest.as_ref().ok().and_then(identity);
    let older = rotated::numbers(log).with_context(|| unreadable(log))?;
    let newest = match newest {
        // A kill can come between the rename and the new file.
        Err(error) if error.kind() == ErrorKind::NotFound && !older.is_empty() => None,
        newest => Some(newest.with_context(|| unreadable(log))?),
    };

    let mut damage = Vec::new();
    for name in older.into_iter().map(|number| rotated::name(log, number)) {
        let file = match File::open(&name) {
            Err(error) if error.kind() == ErrorKind::NotFound => continue,
            file => file.with_context(|| unreadable(&name))?,
        };
        if identity(&file) != newest_id {
            damage.extend(read_lines(file, &name.to_string_lossy(), &mut visit)?);
        }
    }
    if let Some(file) = newest {
        damage.extend(read_lines(file, &log.to_string_lossy(), &mut visit)?);
    }
    Ok(damage)
}

fn identity(file: &File) -> Option<(u64, u64)> {
    file.metadata().ok().map(|file| (file.dev(), file.ino()))
}

fn read_lines(
    input: impl Read,
    name: &str,
    visit: &mut impl FnMut(Record),
) -> Result<Option<Damage>> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }

    let (mut input, mut line, mut damage) = (BufReader::new(input), Vec::new(), None);
    for number in 1.. {
        next_line(&mut input, &mut line).with_context(|| format!("cannot read {name}"))?;
        if line.is_empty() {
            break;
        }
        let record = serde_json::from_slice(&line).ok().filter(is_sound);
        if let Some(record) = record {
            visit(record);
        } else if !line.trim_ascii().is_empty() {
            let version =
                serde_json::from_slice(&line).map_or(VERSION, |Versioned { version }| version);
            let first = || Damage {
                file: name.into(),
                first_line: number,
                lines: 0,
                newest_version: VERSION,
            };
            let damage = damage.get_or_insert_with(first);
            damage.lines += 1;
            damage.newest_version = damage.newest_version.max(version);
        }
    }
    Ok(damage)
}

fn is_sound(record: &Record) -> bool {
    record.version == VERSION
        && (0.0..=MAX_SECONDS).contains(&record.seconds)
        && record.start < SystemTime::UNIX_EPOCH + LATEST
}

/// Leaves `line` empty at the end of the input, and cuts one that is too long.
fn next_line(input: &mut impl BufRead, line: &mut Vec<u8>) -> io::Result<()> {
    line.clear();
    input.take(MAX_LINE_LEN).read_until(b'\n', line)?;
    if !line.ends_with(b"\n") {
        input.skip_until(b'\n')?;
    }
    Ok(())
}
