//! Which of a file's headers go with each write on the way to its key.

use sha2::{Digest, Sha256};

use super::objects::{Features, Headers};
use crate::store::STAMP_HEADER;

pub const STORAGE_CLASS: &str = "x-amz-storage-class";
pub const TAGGING: &str = "x-amz-tagging";
const REPLACE_METADATA: (&str, &str) = ("x-amz-metadata-directive", "REPLACE");
const REPLACE_TAGS: (&str, &str) = ("x-amz-tagging-directive", "REPLACE");
/// Ceph carries this header from a copy's source, and AWS takes it only from the copy's request.
const REDIRECT: &str = "x-amz-website-redirect-location";

/// Whether a header must go with every write of the bytes, wherever they wait.
pub fn is_encryption(header: &str) -> bool {
    header.starts_with("x-amz-server-side-encryption")
}

/// Whether a copy can carry a header along from its source. The others, such as an ACL, a storage
/// class or a lock, would do harm on a file that is still waiting.
fn is_carried(header: &str) -> bool {
    !header.starts_with("x-") || header.starts_with("x-amz-meta-") || header == "x-robots-tag"
}

/// All the headers that a file is to have under its final key.
#[derive(Clone, Copy)]
pub struct FileHeaders<'a> {
    pub all: &'a [(&'a str, &'a str)],
    /// The text of the upload's stamp.
    pub stamp: &'a str,
    pub features: Features,
}

impl<'a> FileHeaders<'a> {
    /// The imposed tags, if they must be put on the copy's source. Ceph ignores the tags in a copy's
    /// request, but carries the source's as long as it carries the metadata too. We assume the same of
    /// every store that ignores a copy's conditions.
    pub fn tags_for_source(&self) -> Option<&'a str> {
        let tags = self.all.iter().find(|(name, _)| *name == TAGGING).map(|(_, tags)| *tags);
        tags.filter(|_| !self.features.copy_conditions)
    }

    /// For a temporary object that only the service can write: a staged multipart upload, or a frozen copy.
    pub fn for_temporary_file(&self) -> Headers<'a> {
        let mut headers = self.for_any_temporary_object();
        headers.extend(self.select(|name| is_carried(name) || name == REDIRECT));
        headers.push((STAMP_HEADER, self.stamp));
        headers
    }

    pub(super) fn for_frozen_copy(&self) -> Headers<'a> {
        self.replacing(self.for_temporary_file())
    }

    /// Changes whenever a frozen copy would get other headers.
    pub(super) fn digest(&self) -> String {
        let mut headers = self.for_temporary_file();
        headers.sort_unstable();
        let lines: Vec<_> =
            headers.iter().map(|(name, value)| format!("{name}:{value}\n")).collect();
        hex::encode(&Sha256::digest(lines.concat())[..16])
    }

    pub(super) fn for_claim(&self) -> Headers<'a> {
        let mut headers = self.for_any_temporary_object();
        if self.features.conditional_put {
            headers.push(("if-none-match", "*"));
        }
        headers
    }

    pub(super) fn for_final_copy(&self) -> Headers<'a> {
        if self.tags_for_source().is_some() {
            return self.select(|name| !is_carried(name) && name != TAGGING);
        }
        self.replacing([self.all, &[(STAMP_HEADER, self.stamp)]].concat())
    }

    fn for_any_temporary_object(&self) -> Headers<'a> {
        let mut headers = self.select(is_encryption);
        headers.extend(self.features.temporary_storage_class.map(|class| (STORAGE_CLASS, class)));
        headers
    }

    /// Makes a copy take `headers` alone, which drops whatever the uploader added without a signature.
    fn replacing(&self, mut headers: Headers<'a>) -> Headers<'a> {
        headers.push(REPLACE_METADATA);
        if self.features.replaces_tags {
            headers.push(REPLACE_TAGS);
        }
        headers
    }

    fn select(&self, is_wanted: impl Fn(&str) -> bool) -> Headers<'a> {
        self.all.iter().copied().filter(|(name, _)| is_wanted(name)).collect()
    }
}
