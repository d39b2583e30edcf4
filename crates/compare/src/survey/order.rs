//! Files given in the wrong order.

use crate::input::Source;
use crate::note;
use crate::pairing::Places;
use crate::report::Note;
use crate::sides::{RECEIVED, SENT, SIDES};
use crate::time::{Nanos, SECOND};

/// An earlier arrival than this says more about the clocks than about the order.
const MAX_DELAY: Nanos = 2 * SECOND;

pub fn explain(
    sources: &[Source<'_>; 2],
    twins: &[[usize; 2]],
    single: &Places,
    lag: Option<Nanos>,
) -> Option<Note> {
    let (mut rose, mut fell) = (0, 0);
    for twins in twins {
        let [sent, received] = SIDES.map(|s| sources[s].packet(twins[s]).map(|p| p.ttl()));
        rose += usize::from(received > sent);
        fell += usize::from(received < sent);
    }
    if 2 * rose > twins.len() && 10 * fell < rose {
        return Some(note::wrong_order(true));
    }
    // With no router on the path, only time can tell.
    let is_early = lag.is_some_and(|lag| (-MAX_DELAY..0).contains(&lag));
    let only_adds = single[SENT].is_empty() && !single[RECEIVED].is_empty();
    (fell == 0 && is_early && only_adds).then(|| note::wrong_order(false))
}
