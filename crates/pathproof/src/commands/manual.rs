//! `manual`: man pages and shell completions, made from the commands' own help.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;

use super::exit::Status;

/// The end of every page, in roff.
const CLOSING: &str = r".SH EXIT STATUS
0 when all is well, 1 for an alarm or a finding, and 2 for an error.
.SH FILES
.TP
/etc/pathproof/site.toml
The configuration of pathproof.service, which \fBpathproof init\fR writes.
.TP
/usr/share/pathproof/site.example.toml
A configuration with comments.
.TP
/usr/share/doc/pathproof/README.md
The way into the full manual.
";

#[derive(clap::Args)]
pub struct Args {
    /// Where to write them
    folder: PathBuf,
}

pub fn run(args: &Args, cli: Command) -> Result<Status> {
    let write = || {
        fs::create_dir_all(&args.folder)?;
        for shell in [Shell::Bash, Shell::Fish, Shell::Zsh] {
            clap_complete::generate_to(shell, &mut cli.clone(), "pathproof", &args.folder)?;
        }
        let mut command = cli.clone().disable_help_subcommand(true);
        command.build();
        write_pages(&command, &args.folder)
    };
    write().with_context(|| format!("cannot write to {}", args.folder.display()))?;
    Ok(Status::Well)
}

fn write_pages(command: &Command, folder: &Path) -> io::Result<()> {
    // The help's own line on the exit status would repeat the section.
    let page = Man::new(command.clone().after_help(None::<&str>))
        .source(concat!("Pathproof ", env!("CARGO_PKG_VERSION")))
        .manual("Pathproof manual")
        // An empty date is left out of the title, and the fields after it move up.
        .date(r"\&");
    let mut file = File::create(folder.join(page.get_filename()))?;
    page.render(&mut file)?;
    file.write_all(CLOSING.as_bytes())?;
    (command.get_subcommands())
        .filter(|command| !command.is_hide_set())
        .try_for_each(|command| write_pages(command, folder))
}
