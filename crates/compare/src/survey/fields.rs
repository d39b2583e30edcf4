//! Packets that match once a tunnel is opened or some fields are ignored.

use pathproof_packet::{Ignore, Packet, Tunnel};

use crate::fingerprint::MatchMode;
use crate::input::Source;
use crate::note;
use crate::pairing::{Pairing, Places};
use crate::report::Note;
use crate::sides::{RECEIVED, SENT, SIDES};

/// `single` are the packets that have no exact twin, and `ignored` what is ignored already.
pub fn explain(sources: &[Source<'_>; 2], single: &Places, ignored: Ignore) -> Vec<Note> {
    let loose = Pairing::new(sources, single, MatchMode::Loose);
    let tunnels = |twins: &[usize; 2]| SIDES.map(|s| sources[s].packet(twins[s])?.tunnel());
    let is_wrapped = |twins: &&[usize; 2]| matches!(tunnels(twins), [sent, got] if sent != got);
    let (wrapped, bare): (Vec<[usize; 2]>, Vec<_>) = loose.twins.iter().partition(is_wrapped);
    // A few packets may look alike by chance, such as two hosts' empty queries.
    let fewest = single[SENT].len().min(single[RECEIVED].len());
    let matters = |twins: usize| twins > 0 && (twins >= 16 || 4 * twins >= fewest);

    let mut notes = Vec::new();
    if matters(wrapped.len()) {
        // The mirrored traffic may have tunnels of its own, which are rarer than the mirror's.
        let commonest = SIDES.map(|side| {
            let kinds = Tunnel::ALL.map(Some).into_iter().chain([None]);
            let count = |kind: &_| wrapped.iter().filter(|t| tunnels(t)[side] == *kind).count();
            kinds.max_by_key(count).flatten()
        });
        notes.extend((commonest != [None; 2]).then(|| note::tunnel(commonest)));
    }
    if matters(bare.len()) {
        let (fields, twins) = least_to_ignore(sources, single);
        if matters(twins.len()) {
            notes.push(match fields {
                Ignore::CHECKSUMS if are_spoilt(sources, &twins) => note::spoilt_checksums(),
                Ignore::CHECKSUMS => note::checksum_offload(ignored | fields),
                _ => note::nat(ignored | fields),
            });
        }
    }
    notes
}

/// Starts from all fields, and drops each that makes no more packets match. Returns the twins too.
fn least_to_ignore(sources: &[Source<'_>; 2], single: &Places) -> (Ignore, Vec<[usize; 2]>) {
    let with = |fields: &[Ignore]| {
        let fields = fields.iter().copied().collect::<Ignore>() | Ignore::CHECKSUMS;
        let pairing = Pairing::new(sources, single, MatchMode::Ignoring(fields));
        (fields, pairing.twins)
    };
    let mut fields = vec![Ignore::IP_ID, Ignore::PORTS, Ignore::ADDRESSES];
    let mut best = with(&fields);
    let most = best.1.len();
    for field in fields.clone() {
        let others: Vec<Ignore> = fields.iter().copied().filter(|&f| f != field).collect();
        let without = with(&others);
        // Loose matching also pairs the odd lost packet with a stranger.
        if without.1.len() >= most - most / 1000 {
            (fields, best) = (others, without);
        }
    }
    best
}

/// Offload leaves checksums wrong where packets start. An attacker leaves them wrong where they end.
fn are_spoilt(sources: &[Source<'_>; 2], twins: &[[usize; 2]]) -> bool {
    let is_right = |side: usize, twins: &[usize; 2]| {
        let packet = sources[side].packet(twins[side]);
        packet.is_some_and(|packet| {
            header_checksum_is_valid(&packet) && packet.transport_checksum_is_valid() != Some(false)
        })
    };
    twins.iter().all(|t| is_right(SENT, t)) && twins.iter().any(|t| !is_right(RECEIVED, t))
}

/// The hash covers this one fact about the header checksum, unless checksums are ignored.
fn header_checksum_is_valid(packet: &Packet<'_>) -> bool {
    let tweak = |ignore| packet.invariant(ignore).map(|invariant| invariant.tweak);
    tweak(Ignore::NONE) == tweak(Ignore::CHECKSUMS).or(tweak(Ignore::NONE))
}
