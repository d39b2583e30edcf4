//! The main loop: merges the two captures by time, and sends each packet where it belongs.

use std::path::Path;

use pathproof_prf::MasterKey;
use pathproof_protocol::{Parameters, Protocol};

use crate::align::{self, Cover, Coverage, Tracker};
use crate::conclusion::{Observations, conclude};
use crate::error::{Cause, Error};
use crate::fingerprint::{Fingerprinter, MatchMode};
use crate::input::{Meter, Placement, Shared, Source};
use crate::options::Options;
use crate::replay::Replay;
use crate::report::Report;
use crate::sides::{RECEIVED, SENT, SIDES};
use crate::sites::Sites;
use crate::survey::Survey;
use crate::time::Nanos;

/// Runs a protocol over a capture from each end of a path. `-` is standard input.
///
/// `progress` is told now and then how many bytes have been read, and of how many if that is known.
/// Keys are drawn anew for each call, so counts that are estimates differ from one to the next.
pub fn compare(
    sent: &Path,
    received: &Path,
    options: &Options,
    progress: impl Fn(u64, Option<u64>),
) -> Result<Report, Error> {
    run([sent, received], options, Meter::new(&progress)).map_err(Error)
}

fn run(paths: [&Path; 2], options: &Options, meter: Meter<'_>) -> Result<Report, Cause> {
    let parameters = Parameters::new(options.site_settings())?;
    if options.protocol == Protocol::TransmittingServer {
        return Err(Cause::NeedsTrailers);
    }
    if paths == [Path::new("-"); 2] {
        return Err(Cause::StandardInputTwice);
    }
    let mut key = [0; 32];
    getrandom::fill(&mut key).map_err(Cause::Random)?;
    let master = MasterKey::from_bytes(key);

    let fingerprinter = Fingerprinter::new(&master, options.ignore);
    let shared = Shared {
        options,
        meter,
        fingerprinter,
    };
    let open = |side: usize| Source::open(paths[side], side, &shared);
    let mut sources = [open(SENT)?, open(RECEIVED)?];
    sources.iter_mut().try_for_each(Source::fill)?;
    let alignment = align::search(&sources)?;
    sources.iter().for_each(Source::stop_scouting);
    // With no packet in common, the clocks are all there is to go by.
    let lag = alignment.as_ref().map(|found| found.lag);
    sources[RECEIVED].offset = -lag.unwrap_or(0);
    let mode = alignment.map_or(MatchMode::EXACT, |found| found.mode);

    let mut run = Run {
        sources,
        mode,
        coverage: Coverage::new(mode),
        tracker: None,
        survey: Survey::new(options.ignore, lag),
        replay: Replay::new(Sites::new(options, parameters, &master)?, &parameters),
        observations: Observations::default(),
        to_stamp: 0,
    };
    run.play()?;
    let (survey, seen) = (run.survey, run.observations);
    Ok(conclude(&run.sources, survey, run.replay, seen, options))
}

struct Run<'a> {
    sources: [Source<'a>; 2],
    mode: MatchMode,
    coverage: Coverage,
    /// From the start of the overlap on.
    tracker: Option<Tracker>,
    survey: Survey,
    replay: Replay,
    observations: Observations,
    /// The sender's timestamps less its timeline.
    to_stamp: Nanos,
}

impl Run<'_> {
    fn play(&mut self) -> Result<(), Cause> {
        while let Some((side, time)) = self.earliest() {
            self.coverage.approach(&mut self.sources, time);
            if self.tracker.is_none() && self.coverage.has_begun() {
                self.tracker = Some(Tracker::new(self.mode, time));
                self.look_ahead(true);
            }
            self.take(side, time)?;
            if self.sources[side].is_low() {
                // Both, so that they hold the same stretch of time as far as they can.
                self.sources.iter_mut().try_for_each(Source::fill)?;
                let has_alarmed = std::mem::take(&mut self.replay.has_alarmed);
                self.look_ahead(has_alarmed);
            }
        }
        self.replay.finish()
    }

    /// The side that has the next packet, and its time.
    fn earliest(&self) -> Option<(usize, Nanos)> {
        match SIDES.map(|side| self.sources[side].time_at(0)) {
            [Some(sent), Some(received)] if received < sent => Some((RECEIVED, received)),
            [Some(sent), _] => Some((SENT, sent)),
            [None, received] => Some((RECEIVED, received?)),
        }
    }

    fn take(&mut self, side: usize, time: Nanos) -> Result<(), Cause> {
        let Some(packet) = self.sources[side].pop() else {
            return Ok(());
        };
        if side == SENT && packet.placement != Placement::Stray {
            self.to_stamp = Nanos::from(packet.stamp) - packet.time;
        }
        let (cover, stamp) = (self.coverage.of(side, &packet, time), time + self.to_stamp);
        let step = (self.tracker.as_mut().filter(|_| cover == Cover::Both))
            .and_then(|tracker| tracker.follow(&mut self.sources, side, &packet));
        match cover {
            Cover::Before => self.replay.ledger.before.add(side, stamp),
            Cover::Both => self.replay.play(side, packet, time, stamp)?,
            Cover::After => self.replay.ledger.after.add(side, stamp),
        }
        if side == SENT {
            self.observations.last_sent = time;
        }
        if let Some(step) = step {
            self.observations.add_step(step);
            if step.may_be_delay {
                self.replay.note_delay();
            }
        }
        Ok(())
    }

    /// Prepares the sites for the packets that have come into the look-ahead.
    fn look_ahead(&mut self, diagnose: bool) {
        if !self.coverage.has_begun() {
            return;
        }
        self.survey.find_offload(&self.sources);
        if diagnose {
            self.survey.diagnose(&self.sources);
        }
        for side in SIDES {
            let tap = self.replay.sites.tap(side);
            tap.snap_len = self.sources[side].named_len();
            tap.mtu = self.survey.mtu[side].unwrap_or(tap.mtu);
        }
    }
}
