//! Lending buffers to a worker, and getting them back to be read, reused or freed.

use crate::ring::{self, Consumer, Producer};

/// Management's end.
pub struct Lender<T> {
    lent: Producer<T>,
    returned: Consumer<T>,
    capacity: usize,
    on_loan: usize,
}

/// The worker's end.
pub struct Borrower<T> {
    lent: Consumer<T>,
    returned: Producer<T>,
}

/// At most `capacity` buffers are on loan, so neither way ever fills.
pub fn new<T>(capacity: usize) -> (Lender<T>, Borrower<T>) {
    let (lent, returned) = (ring::new(capacity), ring::new(capacity));
    let lender = Lender {
        lent: lent.0,
        returned: returned.1,
        capacity,
        on_loan: 0,
    };
    let borrower = Borrower {
        lent: lent.1,
        returned: returned.0,
    };
    (lender, borrower)
}

impl<T> Lender<T> {
    /// How many more may be lent.
    pub fn room(&self) -> usize {
        self.capacity - self.on_loan
    }

    /// Returns false, and drops the buffer, if there is no room.
    pub fn lend(&mut self, buffer: T) -> bool {
        let is_lent = self.room() > 0 && self.lent.push(buffer);
        self.on_loan += usize::from(is_lent);
        is_lent
    }

    /// Lends until so many wait for the worker, or there is no room.
    pub fn top_up(&mut self, waiting: usize, mut make: impl FnMut() -> T) {
        while self.capacity - self.lent.room() < waiting && self.room() > 0 {
            self.lend(make());
        }
    }

    /// The next buffer that came back.
    pub fn collect(&mut self) -> Option<T> {
        self.returned.pop().inspect(|_| self.on_loan -= 1)
    }

    /// So many came back inside another.
    pub fn write_off(&mut self, buffers: usize) {
        self.on_loan -= buffers;
    }
}

impl<T> Borrower<T> {
    /// The next buffer that was lent.
    #[inline]
    pub fn take(&mut self) -> Option<T> {
        self.lent.pop()
    }

    /// Returns a buffer that was lent.
    pub fn hand_back(&mut self, buffer: T) {
        let is_back = self.returned.push(buffer);
        debug_assert!(is_back);
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn what_is_lent_can_always_come_back() {
        let (mut lender, mut borrower) = super::new(3);
        lender.top_up(2, || 'a');
        assert_eq!([lender.lend('b'), lender.lend('c')], [true, false]);
        while let Some(buffer) = borrower.take() {
            borrower.hand_back(buffer);
        }
        lender.top_up(2, || panic!("all are still on loan"));
        assert_eq!(
            String::from_iter(std::iter::from_fn(|| lender.collect())),
            "aab"
        );
        assert_eq!(lender.room(), 3);
    }
}
