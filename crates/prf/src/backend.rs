//! Which implementation of the PRF runs.

use std::fmt;

#[cfg(target_arch = "x86_64")]
use crate::x86::{Avx2, Avx512};

/// An implementation of the PRF that this CPU can run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Backend(pub(crate) Kernel);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kernel {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
}

impl Backend {
    pub(crate) const PORTABLE: Self = Self(Kernel::Portable);

    /// The fastest back end that this CPU has.
    pub fn best() -> Self {
        Self::detect().next().unwrap_or(Self::PORTABLE)
    }

    /// Every back end that this CPU has, fastest first. The last is always `portable`.
    pub fn available() -> Vec<Self> {
        Self::detect().collect()
    }

    /// `portable`, `avx2` or `avx512`. A CPU with VAES also has `avx2-no-vaes`, which is what `avx2`
    /// is on one without.
    pub fn name(self) -> &'static str {
        match self.0 {
            Kernel::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx2(cpu) if Some(cpu) != Avx2::detect() => "avx2-no-vaes",
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx512(_) => "avx512",
        }
    }

    /// Runs `work`, compiled with this back end's instructions as far as it is inlined.
    #[doc(hidden)]
    #[inline(always)]
    pub fn with_features(self, work: impl FnOnce()) {
        match self.0 {
            Kernel::Portable => work(),
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx2(cpu) => cpu.run(work),
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx512(cpu) => cpu.run(work),
        }
    }

    fn detect() -> impl Iterator<Item = Self> {
        let kernels = [
            #[cfg(target_arch = "x86_64")]
            Avx512::detect().map(Kernel::Avx512),
            #[cfg(target_arch = "x86_64")]
            Avx2::detect().map(Kernel::Avx2),
            #[cfg(target_arch = "x86_64")]
            Avx2::detect()
                .and_then(Avx2::without_vaes)
                .map(Kernel::Avx2),
            Some(Kernel::Portable),
        ];
        kernels.into_iter().flatten().map(Self)
    }
}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
