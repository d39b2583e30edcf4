//! The names of a log's older files. Their numbers rise, so that rotation is one atomic rename.

use std::path::{Path, PathBuf};
use std::{fs, io};

/// The leading zeros set these names apart from logrotate's, and make them sort as text.
const DIGITS: usize = 6;

pub fn name(log: &Path, number: u64) -> PathBuf {
    log.with_added_extension(format!("{number:0DIGITS$}"))
}

/// Oldest first.
pub fn numbers(log: &Path) -> io::Result<Vec<u64>> {
    let mut numbers = Vec::new();
    for entry in fs::read_dir(folder(log))? {
        let found = PathBuf::from(entry?.file_name());
        let number = found.extension().and_then(|end| end.to_str()?.parse().ok());
        numbers.extend(number.filter(|&number| name(log, number).ends_with(&found)));
    }
    numbers.sort_unstable();
    Ok(numbers)
}

pub fn folder(log: &Path) -> &Path {
    let parent = log.parent().filter(|parent| !parent.as_os_str().is_empty());
    parent.unwrap_or(Path::new("."))
}
