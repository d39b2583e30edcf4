//! The names of the first release.

pub use pathproof_stage::{BURST, Tap};

pub use crate::control::Control as Manager;
pub use crate::pipeline::Pipeline as Worker;

/// Sampling with a server, by itself. A [`Control`](crate::Control) and its pipelines now do that too.
pub mod salted {
    use std::net::SocketAddr;
    use std::ops::Range;
    use std::sync::Arc;

    use arrayvec::ArrayVec;
    use ed25519_dalek::SigningKey;
    use pathproof_packet::{Direction, Frame};
    use pathproof_prf::Backend;
    use pathproof_protocol::salted::ServerStats;
    use pathproof_protocol::{Outcome, Rejection, Time};
    use pathproof_stage::{BURST, Burst, Tap};
    use rand::CryptoRng;

    use crate::control::Control;
    use crate::path::PathId;
    use crate::peers::budget::Memory;
    use crate::pipeline::Pipeline;
    pub use crate::servers::layout::{Offer, Subscription};
    pub use crate::servers::stage::{Edit, ServerStage as Stage};

    /// Those of [`crate::Event`] that are of servers and clients.
    #[derive(Debug)]
    #[non_exhaustive]
    #[expect(missing_docs, reason = "they are documented there")]
    pub enum Event {
        Send(SocketAddr, Vec<u8>),
        Judged(PathId, Outcome),
        Up(PathId),
        Down(PathId, String),
        Rejected(Option<PathId>, Rejection),
    }

    /// A [`Control`] without peers. Its methods are documented there.
    pub struct Desk(#[doc(hidden)] pub Control);

    #[expect(missing_docs, reason = "they are documented there")]
    impl Desk {
        pub fn new(
            workers: usize,
            memory: usize,
            backend: Backend,
            rng: Box<dyn CryptoRng + Send>,
        ) -> (Self, Vec<Stage>) {
            let memory = Memory {
                seams: 0,
                probes: memory,
            };
            let (control, pipelines) = Control::with_options(workers, memory, backend, 0, rng);
            let stages = pipelines.into_iter().map(|pipeline| pipeline.servers);
            (Self(control), stages.collect())
        }

        pub fn set_port(&mut self, port: u16) {
            self.0.set_port(port);
        }

        pub fn serve(&mut self, now: Time, offer: Offer, key: Arc<SigningKey>) {
            self.0.serve(now, offer, key);
        }

        pub fn set_paths(
            &mut self,
            now: Time,
            paths: &[(PathId, Subscription)],
            memory_each: usize,
        ) {
            (self.0.servers).set_paths(now, paths, memory_each, &mut self.0.events);
        }

        pub fn server_stats(&self) -> Option<ServerStats> {
            self.0.server_stats()
        }

        pub fn handle_datagram(&mut self, times: [Time; 2], from: SocketAddr, bytes: &[u8]) {
            self.0.handle_datagram(times, from, bytes);
        }

        pub fn handle_local_drops(
            &mut self,
            direction: Direction,
            during: Range<Time>,
            packets: u64,
        ) {
            self.0.handle_local_drops(direction, during, packets);
        }

        pub fn handle_drops_counted(&mut self, until: Time) {
            self.0.handle_drops_counted(until);
        }

        pub fn collect(&mut self) {
            self.0.collect_probes();
        }

        pub fn handle_tick(&mut self, now: Time) {
            self.0.handle_probes(now);
        }

        pub fn poll(&mut self) -> Option<Event> {
            std::iter::from_fn(|| self.0.poll()).find_map(|(path, event)| match event {
                crate::event::Event::Datagram(to, bytes) => Some(Event::Send(to, bytes)),
                crate::event::Event::Judged(outcome) => Some(Event::Judged(path, outcome)),
                crate::event::Event::Up => Some(Event::Up(path)),
                crate::event::Event::Down(why) => Some(Event::Down(path, why)),
                crate::event::Event::Rejected(why) => Some(Event::Rejected(Some(path), why)),
                crate::event::Event::Stray(why) => Some(Event::Rejected(None, why)),
                _ => None,
            })
        }
    }

    impl Stage {
        /// Call this at every poll, before the others. `now` never goes back.
        pub fn tick(&mut self, now: Time) {
            pathproof_stage::Stage::tick(self, now);
        }

        /// Receiving server: takes frames as their hosts send and get them, without trailers.
        pub fn observe<'a>(
            &mut self,
            now: Time,
            tap: &Tap,
            frames: impl Iterator<Item = Frame<'a>> + Clone,
        ) {
            for packet in frames.filter_map(|frame| tap.parser.parse(frame).ok()) {
                let packets = &[packet];
                pathproof_stage::Stage::process(self, &Burst { now, tap, packets });
            }
        }

        /// Transmitting server: takes up to a burst of Ethernet frames that pass in line, and returns the
        /// trailers to append to those that leave and to strip from those that enter.
        pub fn rewrite(&mut self, now: Time, tap: &Tap, frames: &[&[u8]]) -> &[Edit] {
            let parse = |bytes| tap.parser.parse(Frame::ethernet(bytes));
            let parsed: ArrayVec<_, BURST> =
                frames.iter().copied().take(BURST).map(parse).collect();
            self.find_edits(now, tap, frames, &parsed)
        }

        /// Takes the place of a pipeline's own stage for servers.
        #[doc(hidden)]
        pub fn join(self, pipeline: &mut Pipeline) {
            pipeline.servers = self;
        }
    }
}
