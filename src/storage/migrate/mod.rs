//! Rewrites the models of earlier formats into today's types. Nothing else knows those formats.
//!
//! | format | is | read by |
//! | --- | --- | --- |
//! | 1 | a pickle of a kernel classifier or a sampler, with a state of flat arrays | `format_1` |
//! | 2 | a file, or bytes within a pickle: a JSON header and its arrays | `header` |
//! | 3 | format 2 with further fields, whose defaults here are what format 2 did | `header` |
//!
//! The structs here describe files that exist, so none may follow a change elsewhere. They name a
//! live type only while it is stored as it was then. Once it changes, it needs a copy here.

#[cfg(feature = "python")]
mod arrays;
mod file;
#[cfg(feature = "python")]
mod format_1;
mod header;
mod importances;
mod kernel;
#[cfg(feature = "python")]
pub(crate) mod pickle;
mod schema;
mod tabular;
mod target;
#[cfg(test)]
mod tests;

pub(super) use file::saved_model;
