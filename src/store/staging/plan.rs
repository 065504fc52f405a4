//! What a confirmation is to do, and which steps that takes on this store.

use super::headers::FileHeaders;
use crate::store::Stamp;

/// One attempt to move a staged upload to its final key.
pub struct Confirmation<'a, O> {
    pub objects: &'a O,
    pub staged_key: &'a str,
    pub final_key: &'a str,
    pub stamp: &'a Stamp,
    pub headers: FileHeaders<'a>,
    pub staged_by: StagedBy,
    /// Whether the file may replace an older one.
    pub may_replace: bool,
    /// Earlier releases wrote a claim on every store, so one may have been left behind.
    pub is_from_earlier_release: bool,
    /// How many of the first bytes the check needs.
    pub sample_bytes: u64,
}

/// Who wrote the staged object.
#[derive(Clone, Copy, Debug)]
pub enum StagedBy {
    /// The client uploaded the object with a PUT or a form, so the object can change until the URL expires.
    Client,
    /// The service made the object by completing a multipart upload, so nobody can change it.
    Service {
        /// Whether the object has the metadata that the file is to have.
        has_final_metadata: bool,
    },
}

impl<O> Confirmation<'_, O> {
    /// Whether the step **freeze** is taken.
    pub(super) fn needs_frozen_copy(&self) -> bool {
        match self.staged_by {
            StagedBy::Client => !self.headers.features.copy_conditions,
            // A final copy that carries its source's tags carries its metadata as well.
            StagedBy::Service { has_final_metadata } => {
                self.headers.tags_for_source().is_some() && !has_final_metadata
            }
        }
    }
}
