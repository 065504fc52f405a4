//! Links: lasting addresses under `/l/` that redirect to a presigned URL, and that can be taken back.
//!
//! Whoever has a link can read its file, so no log line or error may hold one.

mod create;
mod format;
mod playlist;
mod visit;

pub use create::create;
#[cfg(fuzzing)]
pub use format::Link;
pub use format::LinkSettings;
pub use playlist::{Playlist, PlaylistFormat, PlaylistReads};
pub use visit::{Visit, VisitAnswer};
