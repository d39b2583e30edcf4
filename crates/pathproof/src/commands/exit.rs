//! What a command tells the shell.

/// How a command that ran to its end came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Well,
    /// An alarm, or something else that the operator should look at.
    Finding,
}

impl Status {
    pub fn finding_if(found: bool) -> Self {
        if found { Self::Finding } else { Self::Well }
    }
}
