//! The flags that describe a selector, for `select` and `trace`.

use std::path::PathBuf;

use anyhow::Result;
use pathproof_appliance::shared_key;
use pathproof_appliance::units::Rate;
use pathproof_packet::Ignore;
use pathproof_prf::MasterKey;
use pathproof_psamp::select::{Hash, Input, Settings};

use crate::choice::one_of;

#[derive(clap::Args)]
#[command(next_help_heading = "The selector, which all points must share")]
pub struct Selection {
    /// The share of packets to select [default: 1% for select, and all for trace]
    #[arg(long)]
    rate: Option<Rate>,
    /// The function that selects them
    #[arg(long, default_value = "bob", value_parser = one_of(Hash::ALL, Hash::name))]
    hash: Hash,
    /// What it hashes [default: packet for prf, and rfc for the others]
    #[arg(long, value_parser = one_of(Input::ALL, Input::name))]
    input: Option<Input>,
    /// Where in the IP payload the rfc input starts [default: 0]
    #[arg(long, value_name = "BYTES")]
    payload_offset: Option<usize>,
    /// How much of the payload it takes [default: 20]
    #[arg(long, value_name = "BYTES")]
    payload_size: Option<usize>,
    /// Leave fields out of the hash: checksums, addresses, ports, ip-id
    #[arg(long, value_name = "FIELDS")]
    ignore: Vec<Ignore>,
    /// Use only so many bytes of each IP packet, since some capture has no more
    #[arg(long, value_name = "BYTES")]
    snap_len: Option<usize>,
    /// A key from `pathproof keygen`, which keeps the selection secret
    #[arg(long, value_name = "FILE")]
    pub key: Option<PathBuf>,
}

impl Selection {
    pub fn resolve(&self, default_rate: f64) -> Result<(Settings, Option<MasterKey>)> {
        let mut settings = Settings::new(self.hash);
        settings.rate = self.rate.map_or(default_rate, |rate| rate.0);
        settings.input = self.input.unwrap_or(settings.input);
        settings.payload_offset = self.payload_offset.unwrap_or(settings.payload_offset);
        settings.payload_size = self.payload_size.unwrap_or(settings.payload_size);
        settings.ignore = self.ignore.iter().copied().collect();
        settings.snap_len = self.snap_len.unwrap_or(settings.snap_len);
        let key = self.key.as_deref().map(shared_key::load).transpose()?;
        Ok((settings, key.map(|key| key.0)))
    }
}
