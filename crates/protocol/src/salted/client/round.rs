//! One of a client's intervals, from its plan to its verdicts.

use std::sync::Arc;

use pathproof_prf::Backend;

use super::inbox::Inbox;
use super::rates::Rates;
use super::store::Store;
use super::verify;
use super::window::{INBOUND, OUTBOUND, Window};
use crate::drops::{self, blindness};
use crate::salted::salt::Salt;
use crate::salted::troubles::Excuses;
use crate::salted::wire::{Account, Disclosure, Id};
use crate::sampling::{Level, ProbeJudge, Sample};
use crate::settings::Protocol;
use crate::time::{Span, Time};
use crate::verdict::{Cause, Excuse, Outcome, Verdict};

pub(super) struct Round {
    pub window: Arc<Window>,
    /// The subscription that it runs under. Absent with the window's interval.
    pub id: Option<Id>,
    pub deadline: Time,
    /// The highest level that the server may have acknowledged at.
    pub level: Level,
    pub stores: [Store; 2],
    pub inbox: Inbox,
    pub released: Option<Released>,
    /// What its verdict is without a release, unless a release was seen to be flawed.
    pub absence: Verdict,
}

pub(super) struct Released {
    pub salt: Disclosure,
    pub account: Account,
    /// Acknowledgements that may have been this interval's: withheld, and lost on the way back.
    pub withheld: u64,
    pub unheard: u64,
}

/// What judging takes besides the round.
pub(super) struct Court<'a> {
    pub ours: Excuses,
    /// Our own ports may have kept the release from us.
    pub cut_off: Option<Excuse>,
    pub timeout: Span,
    pub backend: Backend,
    pub rates: &'a mut Rates,
}

impl Round {
    pub fn judge(
        &mut self,
        protocol: Protocol,
        judge: &mut ProbeJudge,
        court: &mut Court<'_>,
    ) -> Outcome {
        let is_outbound = protocol == Protocol::ReceivingServer;
        let way = if is_outbound { OUTBOUND } else { INBOUND };
        let sent = if is_outbound { self.window.sent() } else { 0 };
        let mut outcome = Outcome::new(protocol, &self.window.span, 0, sent);
        let Some(released) = &self.released else {
            // Only a receiving server's client knows without the server's word that nothing was sent.
            outcome.verdict = match self.absence {
                _ if let Some(excuse) = blindness(court.ours.drops[way]) => judge.unjudged(excuse),
                _ if is_outbound && outcome.sent == 0 && !court.ours.stalled => judge.idle(),
                _ if court.ours.stalled => judge.unjudged(Excuse::LocalStall),
                _ if let Some(excuse) = court.cut_off => judge.unjudged(excuse),
                Verdict::Alarm(cause) => judge.alarm(cause),
                _ => judge.unjudged(Excuse::Restart),
            };
            return outcome;
        };

        let (disclosure, account) = (&released.salt, &released.account);
        let never = Time::default()..Time::default();
        let salt = Salt::new(disclosure.salt, disclosure.interval, never, court.backend);
        let store = &self.stores[way];
        let verified = if is_outbound {
            let acks = &mut self.inbox.take();
            verify::acknowledgements(store, acks, self.level, &salt, account.id, court.timeout)
        } else {
            outcome.sent = account.untagged.saturating_add(account.tagged.into());
            court.rates.packets[INBOUND] = account.tagged.into();
            verify::trailers(store, &self.window, account, &salt)
        };
        if let Some(len) = verified.packet_len {
            court.rates.packet_len[way] = len;
        }

        let (ours, theirs) = (court.ours, disclosure.excuses);
        let drops = drops::sum(ours.drops[way], theirs.drops[1 - way]);
        let segments = ours.segments.saturating_add(theirs.segments);
        let sample = Sample::new(outcome.sent, verified.sampled, drops, segments);
        let sample = match is_outbound {
            true => sample.with_withheld(released.withheld as f64 / self.level.rate()),
            false => sample.with_exact(verified.missing, account.untagged),
        };
        let (probes, mut counts) = (sample.probes(), sample.counts());
        // These are all estimates of packets.
        let forged = verified.forged as f64 / probes.rate;
        let unheard = released.unheard as f64 / self.level.rate();
        if !is_outbound {
            counts.added = counts.lost - verified.missing;
            counts.received = counts.received.saturating_add(counts.added);
        }
        (outcome.counts, outcome.probes) = (Some(counts), Some(probes));

        outcome.verdict = if let Some(excuse) = blindness(drops) {
            judge.unjudged(excuse)
        } else if (ours.stalled || theirs.stalled) && (sample.has_failures() || outcome.sent == 0) {
            judge.unjudged(Excuse::LocalStall)
        } else if ours.spilt || theirs.spilt || verified.overflowed {
            judge.unjudged(Excuse::TableFull)
        } else {
            match judge.weigh(sample) {
                Verdict::Alarm(Cause::Loss) if 10.0 * forged > counts.lost as f64 => {
                    Verdict::Alarm(Cause::Tampering)
                }
                Verdict::Alarm(Cause::Loss)
                    if is_outbound && 2.0 * unheard > counts.lost as f64 =>
                {
                    outcome.counts = None;
                    Verdict::Alarm(Cause::NoReport)
                }
                // Anyone can fill this store with trailers, and that must not put off a verdict unseen.
                Verdict::Pending if verified.crowded => Verdict::Inconclusive(Excuse::TableFull),
                verdict => verdict,
            }
        };
        outcome
    }
}
