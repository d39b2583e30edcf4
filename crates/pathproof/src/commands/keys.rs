//! `keygen` and `pubkey`.

use std::path::PathBuf;

use anyhow::Result;
use pathproof_link::SiteKey;

use super::exit::Status;
use crate::output;

#[derive(clap::Args)]
pub struct Args {
    /// The private key's file
    file: PathBuf,
    /// Print a JSON object
    #[arg(long)]
    json: bool,
}

pub fn generate(args: &Args) -> Result<Status> {
    print_public(&SiteKey::create(&args.file)?, args)
}

pub fn show(args: &Args) -> Result<Status> {
    print_public(&SiteKey::load(&args.file)?, args)
}

fn print_public(key: &SiteKey, args: &Args) -> Result<Status> {
    let object = serde_json::json!({ "public_key": key.public_key() });
    output::show(args.json, &object, || key.public_key())?;
    Ok(Status::Well)
}
