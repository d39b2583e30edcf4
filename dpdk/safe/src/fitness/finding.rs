//! What a check finds, and how much it matters.

use std::fmt;

use crate::error::Error;

/// How much a [`Finding`] matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    /// The ports will open, but may be slow, or not see the traffic as it is.
    Warning,
    /// The ports will not open.
    Error,
}

/// Something wrong with the host or a device. It displays as one line, with the remedy.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// How much it matters.
    pub severity: Severity,
    /// What it is, and what to do.
    pub problem: Error,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.problem.fmt(f)
    }
}

impl Finding {
    pub(super) fn error(problem: Error) -> Self {
        let severity = Severity::Error;
        Self { severity, problem }
    }

    pub(super) fn warning(problem: Error) -> Self {
        let severity = Severity::Warning;
        Self { severity, problem }
    }
}
