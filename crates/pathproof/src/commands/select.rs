//! `select`: hash-based selection from a capture, written as IPFIX.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use anyhow::Result;
use pathproof_capture::Reader;
use pathproof_packet::Tunnel;
use pathproof_protocol::{Span, Time};
use pathproof_psamp::Report;
use pathproof_psamp::ipfix::{Counts, Exporter, Limits, Point};
use pathproof_psamp::select::{Hash, Selector};
use serde_json::json;

use super::exit::Status;
use super::scan::{describe, scan};
use super::selector::Selection;
use super::target;
use crate::output;

const SECOND: Span = Span::from_millis(1000);

#[derive(clap::Args)]
pub struct Args {
    /// A capture, or - for standard input
    capture: PathBuf,
    /// The IPFIX file to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// The observation domain to write
    #[arg(long, value_name = "NUMBER", default_value_t = 1)]
    domain: u32,
    /// Open tunnels: erspan, gre, vxlan, geneve
    #[arg(long, value_name = "TUNNELS", value_delimiter = ',')]
    decap: Vec<Tunnel>,
    /// Print one JSON object instead of a line
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    selection: Selection,
}

pub fn run(args: &Args) -> Result<Status> {
    let (settings, key) = args.selection.resolve(0.01)?;
    let mut selector = Selector::new(settings, key.as_ref())?;
    let inputs = [&args.capture].into_iter().chain(&args.selection.key);
    target::check(&args.output, inputs)?;
    // A capture that cannot be read must not cost the user an earlier output.
    let reader = Reader::open(&args.capture)?;
    let unwritable = target::unwritable(&args.output);
    let mut file = BufWriter::new(File::create(&args.output).map_err(&unwritable)?);

    let point = Point {
        domain: args.domain,
        name: String::new(),
    };
    let mut exporter = Exporter::new(point, selector.clone(), Limits::default());
    let mut write = |exporter: &mut Exporter| -> io::Result<()> {
        std::iter::from_fn(|| exporter.poll())
            .try_for_each(|message| file.write_all(&message.bytes))
    };
    let (mut counts, mut shortest_cut) = (Counts::default(), None::<usize>);
    let (mut last, mut ticked) = (Time::default(), None);
    let (_, skipped) = scan(reader, &args.decap, |clock, packet| {
        last = clock.written;
        if ticked.is_none_or(|then: Time| (last - then).abs() >= SECOND) {
            exporter.tick(*ticked.insert(last), counts);
        }
        counts.observed += 1;
        if packet.is_truncated() && packet.bytes().len() < settings.snap_len {
            shortest_cut = shortest_cut.into_iter().chain([packet.bytes().len()]).min();
        }
        selector.select(&[*packet], |_, id| {
            exporter.report(&Report::new(last, id, packet))
        });
        write(&mut exporter).map_err(&unwritable)
    })?;
    exporter.finish(last, counts);
    write(&mut exporter).map_err(&unwritable)?;
    file.flush().map_err(&unwritable)?;

    let (observed, selected) = (counts.observed, exporter.exported());
    let object = json!({"observed": observed, "selected": selected, "skipped": skipped});
    let skipped = describe(&skipped);
    output::show(args.json, &object, || {
        format!("Selected {selected} of {observed} IP packets.{skipped}")
    })?;
    if let Some(len) = shortest_cut {
        output::tell(format_args!(
            "note: some packets are cut to {len} bytes; unless the other points cut them alike, give all `--snap-len {len}`"
        ));
    }
    if settings.hash == Hash::Prf && key.is_none() {
        output::tell(
            "note: without `--key` the PRF's key is public, and an attacker can tell which packets are selected",
        );
    }
    Ok(Status::Well)
}
