//! DPDK's EAL, pools, ports and mbufs as types that own what they hold.
//!
//! A queue keeps its port open, and ports and bursts keep the EAL running. The pools belong to the
//! EAL, because an mbuf can wait in any port's TX ring. So in whatever order the handles are
//! dropped, queues go first, then ports, then pools, then the EAL.
//!
//! ```
//! use pathproof_dpdk::{Burst, Eal, EalOptions, Port, PortOptions, Scratch};
//!
//! let port_options = PortOptions::default();
//! let mut options = EalOptions::default();
//! options.add_rings(&port_options);
//! let eal = Eal::init(&options)?;
//!
//! let (_port, mut queues, mut far) = Port::rings(&eal, &port_options)?;
//! far[0].injector.inject(b"a frame")?;
//!
//! let _registration = eal.register_thread()?;
//! let (mut burst, mut scratch) = (Burst::new(&eal), Scratch::new());
//! queues[0].rx.receive(&mut burst);
//! let dropped = queues[0].tx.forward(&mut burst, &mut scratch, |frames| {
//!     assert_eq!(frames, [b"a frame"]);
//! });
//! assert_eq!((dropped, far[0].drain.receive(&mut burst)), (0, 1));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Driver arguments in a [`Device`] and [`EalOptions::extra_args`] go to DPDK as they are, and are
//! trusted as far as DPDK is.

#![allow(unsafe_code)]

mod burst;
mod device;
mod eal;
mod error;
mod ethdev;
mod events;
mod far_end;
mod fitness;
mod hugepages;
mod init;
mod kernel;
mod limits;
mod log;
mod main_lcore;
mod open;
mod options;
mod pool;
mod port;
mod queue;
mod reading;
mod ring;
mod stats;

pub use burst::{Burst, Frames, Scratch, prefetch};
pub use device::Device;
pub use eal::{Eal, ThreadRegistration};
pub use error::Error;
pub use far_end::{Drain, FarEnd, InjectError, Injector};
pub use fitness::{Finding, Severity};
pub use hugepages::Hugepages;
pub use limits::{BURST_SIZE, MAX_FRAME_LEN};
pub use options::{EalOptions, PortOptions};
pub use port::Port;
pub use queue::{QueuePair, RxQueue, TxQueue};
pub use reading::{Condition, Reading};
pub use stats::PortStats;
