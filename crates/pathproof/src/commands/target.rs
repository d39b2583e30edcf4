//! Files that a command writes.

use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use anyhow::{Result, anyhow, ensure};

/// Refuses to write over an input, by whatever name.
pub fn check(target: &Path, inputs: impl IntoIterator<Item: AsRef<Path>>) -> Result<()> {
    let identity = |path: &Path| path.metadata().ok().map(|file| (file.dev(), file.ino()));
    let own = identity(target);
    let mut inputs = inputs.into_iter();
    ensure!(
        own.is_none() || inputs.all(|input| identity(input.as_ref()) != own),
        "{}: that would overwrite this input; give the output another name",
        target.display()
    );
    Ok(())
}

pub fn unwritable(target: &Path) -> impl Fn(io::Error) -> anyhow::Error {
    let target = target.display();
    move |why| anyhow!("{target}: cannot write it: {why}; choose a writable folder with free space")
}
