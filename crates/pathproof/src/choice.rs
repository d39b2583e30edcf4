//! Arguments that are one of a few names.

use clap::builder::{PossibleValuesParser, TypedValueParser};

/// Parses an argument that is one of `choices`, by its name.
pub fn one_of<T: Copy + Send + Sync>(
    choices: &'static [T],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    let names = PossibleValuesParser::new(choices.iter().copied().map(name));
    names.try_map(move |given| {
        let found = choices.iter().find(|&&choice| name(choice) == given);
        found.copied().ok_or("no such choice")
    })
}
