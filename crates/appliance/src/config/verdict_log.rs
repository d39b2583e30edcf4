//! The `[verdict_log]` table.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use serde::Deserialize;

use super::value::{AnySize, Text};

#[derive(Clone, Debug, PartialEq)]
pub struct LogConfig {
    pub file: PathBuf,
    /// A file that has reached this is rotated before the next write.
    pub max_size: u64,
    /// How many rotated files stay.
    pub keep: usize,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Table {
    file: PathBuf,
    max_size: Option<Text<AnySize>>,
    keep: Option<usize>,
}

impl Table {
    pub(super) fn resolve(self, folder: &Path) -> Result<LogConfig> {
        let file = std::path::absolute(folder.join(self.file))?;
        ensure!(
            file.parent().is_some_and(Path::is_dir) && !file.is_dir(),
            "`file`: {} is not a file in a folder that exists; make the folder, or correct the name",
            file.display()
        );
        let max_size = self.max_size.map_or(64 << 20, |size| size.0.0 as u64);
        ensure!(max_size >= 1 << 10, "`max_size` must be 1KiB or more");
        ensure!(self.keep != Some(0), "`keep` must be 1 or more");
        Ok(LogConfig {
            file,
            max_size,
            keep: self.keep.unwrap_or(32),
        })
    }
}
