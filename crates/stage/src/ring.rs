//! A queue of records from one thread to another. Neither end ever waits.

use std::sync::Mutex;

/// The end that writes.
pub struct Producer<T>(Exclusive<rtrb::Producer<T>>);

/// The end that reads.
pub struct Consumer<T>(Exclusive<rtrb::Consumer<T>>);

/// Makes its holder `Sync`, by giving access through `&mut` alone. It is never locked.
#[doc(hidden)]
pub struct Exclusive<T>(Mutex<T>);

/// A ring of so many records. Its pages cost nothing until they are used.
pub fn new<T>(capacity: usize) -> (Producer<T>, Consumer<T>) {
    let (producer, consumer) = rtrb::RingBuffer::new(capacity);
    (Producer(producer.into()), Consumer(consumer.into()))
}

impl<T> Producer<T> {
    /// Returns false, and drops the record, if the ring is full.
    #[inline]
    pub fn push(&mut self, record: T) -> bool {
        self.0.get().push(record).is_ok()
    }

    /// Pushes all of these, or none.
    #[inline]
    pub fn push_all(&mut self, records: &[T]) -> bool
    where
        T: Copy,
    {
        self.0.get().push_entire_slice(records).is_ok()
    }

    /// How many more it takes for sure.
    #[inline]
    pub fn room(&mut self) -> usize {
        self.0.get().slots()
    }
}

impl<T> Consumer<T> {
    /// The oldest record.
    #[inline]
    pub fn pop(&mut self) -> Option<T> {
        self.0.get().pop().ok()
    }

    /// Fills the whole slice, or returns false and takes nothing.
    pub fn pop_all(&mut self, records: &mut [T]) -> bool
    where
        T: Copy,
    {
        self.0.get().pop_entire_slice(records).is_ok()
    }

    /// The records that are waiting now, and not those that a busy worker adds meanwhile.
    pub fn drain(&mut self) -> impl Iterator<Item = T> {
        let consumer = self.0.get();
        consumer.read_chunk(consumer.slots()).into_iter().flatten()
    }
}

impl<T> Exclusive<T> {
    #[inline]
    pub fn get(&mut self) -> &mut T {
        self.0.get_mut().unwrap_or_else(|never| never.into_inner())
    }
}

impl<T> From<T> for Exclusive<T> {
    fn from(value: T) -> Self {
        Self(Mutex::new(value))
    }
}
