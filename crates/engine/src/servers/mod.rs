//! Sampling between a server and its clients.
//!
//! These protocols share no key, digest or interval with the peers', and a server's clients come and go
//! by themselves. So they have a stage of their own, which costs a site without them two branches a burst.

mod channel;
pub(crate) mod control;
pub(crate) mod layout;
pub(crate) mod stage;
