//! Parameters that Python gives by name.

use crate::error::require;

/// The value that `received` names among `options`.
pub(super) fn choose<T: Clone>(
    name: &'static str,
    received: &str,
    options: &[(&str, T)],
) -> crate::Result<T> {
    let found = options.iter().position(|(option, _)| *option == received);
    let names: Vec<&str> = options.iter().map(|(option, _)| *option).collect();
    require(found.is_some(), name, format_args!("one of {names:?}"), received)?;
    Ok(options[found.unwrap_or(0)].1.clone())
}

/// The name that `value` has among `options`, where it must be.
pub(super) fn name_of<T: PartialEq>(value: &T, options: &[(&str, T)]) -> String {
    options.iter().find(|(_, option)| option == value).expect("the value has a name").0.into()
}
