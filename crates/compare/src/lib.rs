//! Runs the path-quality protocol over two captures.
//!
//! [`compare`] feeds each capture to a whole site, the appliance's own worker and manager, on the
//! captures' time. The counts and verdicts are the protocol's. Packets are matched one by one only in
//! a bounded look-ahead: to line up the two clocks, to find where the captures overlap, and to explain
//! a disagreement. `docs/compare.md` has the rules.
//!
//! ```no_run
//! use pathproof_compare::{Options, compare};
//!
//! let (sent, received) = ("sent.pcap".as_ref(), "received.pcap".as_ref());
//! let report = compare(sent, received, &Options::default(), |_, _| ())?;
//! println!("{} of {} lost", report.total.lost, report.total.sent);
//! # Ok::<(), pathproof_compare::Error>(())
//! ```

#![forbid(unsafe_code)]

mod align;
mod conclusion;
mod error;
mod fingerprint;
mod input;
mod ledger;
mod note;
mod options;
mod pairing;
mod payload;
mod replay;
mod report;
mod run;
mod segments;
mod served;
mod sides;
mod site;
mod sites;
mod survey;
mod time;

pub use error::Error;
pub use options::Options;
pub use report::{Capture, Interval, Note, Report, Tally};
pub use run::compare;
