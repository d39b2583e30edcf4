//! Refusing settings that are out of range.

/// A setting that cannot work.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{setting}` must be {range}")]
pub struct SettingsError {
    setting: &'static str,
    range: &'static str,
}

/// Refuses `setting` unless it `fits`. `range` says what it must be.
pub(crate) fn check(
    setting: &'static str,
    fits: bool,
    range: &'static str,
) -> Result<(), SettingsError> {
    fits.then_some(()).ok_or(SettingsError { setting, range })
}
