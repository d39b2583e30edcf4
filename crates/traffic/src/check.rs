//! Refusing settings that are out of range.

/// A setting that cannot work.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{setting}` must be {range}")]
pub struct SettingsError {
    setting: &'static str,
    range: &'static str,
}

/// Each check is a setting, whether it is in range, and that range.
pub(crate) fn check<const N: usize>(
    checks: [(&'static str, bool, &'static str); N],
) -> Result<(), SettingsError> {
    match checks.into_iter().find(|check| !check.1) {
        Some((setting, _, range)) => Err(SettingsError { setting, range }),
        None => Ok(()),
    }
}
