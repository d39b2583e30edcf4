//! The two lanes of a connection, their limits, and the queues that feed them.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

const MIB: usize = 1 << 20;

/// One of a connection's two ordered streams. There is no order between them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Lane {
    /// Small, urgent messages. They overtake whatever waits in `Bulk`.
    Control,
    /// Large messages.
    Bulk,
}

impl Lane {
    /// The largest message, in bytes.
    pub const fn max_message(self) -> usize {
        match self {
            Self::Control => MIB,
            Self::Bulk => 4 * MIB,
        }
    }

    /// The bytes a second that are read from a peer.
    pub(crate) const fn rate(self) -> usize {
        4 * self.max_message()
    }

    /// Room for a queue of this lane's messages, a permit to a byte.
    pub(crate) fn budget(self) -> Arc<Semaphore> {
        Arc::new(Semaphore::new(2 * self.max_message()))
    }
}

/// What a message counts as against queues and rates. With a floor, limits on bytes also limit
/// the number of messages.
pub(crate) fn weight(length: u32) -> u32 {
    length.max(1024)
}

/// A message waiting to be written, with its room in the queue.
pub(crate) type Outgoing = (Vec<u8>, OwnedSemaphorePermit);

/// Why a message was not queued.
pub(crate) enum Dropped {
    Oversized,
    QueueFull,
    NoConnection,
}

/// The sending side of one connection.
pub(crate) struct Outbox([(mpsc::UnboundedSender<Outgoing>, Arc<Semaphore>); 2]);

impl Outbox {
    /// An outbox, and the far ends of its control and bulk queues.
    pub fn new() -> (Self, [mpsc::UnboundedReceiver<Outgoing>; 2]) {
        let (control, control_queue) = mpsc::unbounded_channel();
        let (bulk, bulk_queue) = mpsc::unbounded_channel();
        let control = (control, Lane::Control.budget());
        let bulk = (bulk, Lane::Bulk.budget());
        (Self([control, bulk]), [control_queue, bulk_queue])
    }

    pub fn push(&self, lane: Lane, message: Vec<u8>) -> Result<(), Dropped> {
        if message.len() > lane.max_message() {
            return Err(Dropped::Oversized);
        }
        let (queue, budget) = &self.0[lane as usize];
        let room = Arc::clone(budget).try_acquire_many_owned(weight(message.len() as u32));
        let outgoing = (message, room.map_err(|_| Dropped::QueueFull)?);
        queue.send(outgoing).map_err(|_| Dropped::NoConnection)
    }
}
