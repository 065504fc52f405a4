//! An upload, as the decision that began it has fixed it.

use std::ops::RangeInclusive;

use crate::base::problem::{Code, Problem};
use crate::base::units::MIB;
use crate::names::{ContentType, Metadata};
use crate::policy::{Method, OriginalRule, Terms};
use crate::store::{MAX_PARTS, Stamp};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Upload {
    /// The bucket's configured name, which the client asked for.
    pub alias: String,
    /// The store's public endpoint.
    pub store: String,
    pub real_bucket: String,
    /// The final key.
    pub key: String,
    /// What went into the key, if the service generated it.
    pub generated: Option<GeneratedKey>,
    pub content_type: Option<String>,
    /// The exact size or, for a form that was signed for a range, the largest.
    pub size: u64,
    /// The names of the caller's metadata, on which the policy's decision depends.
    pub metadata_names: Vec<String>,
    pub stamp: Stamp,
    /// Whether an earlier release began the upload. Its start is then known only to the second.
    pub is_from_earlier_release: bool,
    /// When the handle expires, in Unix seconds.
    pub expires: u64,
    /// The name of the rule that began the upload. Earlier releases did not record it.
    pub rule: Option<String>,
    /// What that rule required. Handles of format 1 do not have it.
    pub terms: Option<Terms>,
    pub kind: Kind,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GeneratedKey {
    pub filename: String,
    pub uuid: String,
}

/// A PUT or a form that is not staged needs no second request, so it is not one of these.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Kind {
    StagedPut(Staging),
    StagedForm(Staging),
    Multipart(Parts),
    StagedMultipart(Parts, Staging),
}

/// Where an upload waits, and what its rule requires once it has arrived.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Staging {
    pub key: String,
    /// All that the final object gets: its type, the caller's metadata and the rule's headers.
    pub headers: Vec<(String, String)>,
    pub sizes: RangeInclusive<u64>,
    /// The rule's `content_types`.
    pub content_types: Vec<String>,
}

/// How a multipart upload is divided.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Parts {
    /// The store's id for the upload.
    pub upload_id: String,
    pub total_size: u64,
    /// The size of every part but the last.
    pub part_size: u64,
}

impl Upload {
    pub fn method(&self) -> Method {
        match self.kind {
            Kind::StagedPut(_) => Method::Put,
            Kind::StagedForm(_) => Method::Post,
            Kind::Multipart(_) | Kind::StagedMultipart(..) => Method::Multipart,
        }
    }

    pub fn staging(&self) -> Option<&Staging> {
        match &self.kind {
            Kind::StagedPut(staging)
            | Kind::StagedForm(staging)
            | Kind::StagedMultipart(_, staging) => Some(staging),
            Kind::Multipart(_) => None,
        }
    }

    /// Refuses an upload that is not in parts.
    pub fn parts(&self) -> Result<&Parts, Problem> {
        match &self.kind {
            Kind::Multipart(parts) | Kind::StagedMultipart(parts, _) => Ok(parts),
            Kind::StagedPut(_) | Kind::StagedForm(_) => Err(Code::InvalidUpload
                .because("upload is not a multipart upload; finish it at /confirm")),
        }
    }

    /// The key that the client's bytes go to.
    pub fn first_key(&self) -> &str {
        self.staging().map_or(&self.key, |staging| &staging.key)
    }

    /// Gives `None` for a form that was signed for a range of sizes.
    pub fn exact_size(&self) -> Option<u64> {
        let is_range = |staging: &Staging| staging.sizes.start() != staging.sizes.end();
        (!self.staging().is_some_and(is_range)).then_some(self.size)
    }

    /// The type that a staged file is stored with.
    pub fn stored_type(&self) -> &str {
        self.content_type.as_deref().unwrap_or(ContentType::UNKNOWN.as_str())
    }

    /// The text that stands for this upload in its handle and its receipts.
    pub fn nonce(&self) -> String {
        if self.is_from_earlier_release { self.stamp.id.clone() } else { self.stamp.to_string() }
    }

    /// The metadata that the caller sent with a staged upload, by name.
    pub fn callers_metadata(&self) -> impl Iterator<Item = (&str, String)> {
        let headers = self.staging().into_iter().flat_map(|staging| &staging.headers);
        headers.filter_map(|header| self.callers_entry(header))
    }

    fn callers_entry<'a>(&self, (name, value): &'a (String, String)) -> Option<(&'a str, String)> {
        let (name, text) = Metadata::entry_of(name, value)?;
        self.metadata_names.iter().any(|own| own == name).then_some((name, text))
    }

    /// What is known of the rule that began a staged upload.
    pub fn original_rule(&self) -> Option<OriginalRule<'_>> {
        let staging = self.staging()?;
        Some(OriginalRule {
            name: self.rule.as_deref(),
            method: self.method(),
            terms: self.terms,
            content_types: &staging.content_types,
            largest_size: self.size,
        })
    }
}

impl Parts {
    /// 8 MiB, or the fewest whole MiB with which the store's number of parts suffices.
    pub fn size_for(total_size: u64) -> u64 {
        total_size.div_ceil(MAX_PARTS).next_multiple_of(MIB).max(8 * MIB)
    }

    pub fn count(&self) -> u32 {
        self.total_size.div_ceil(self.part_size) as u32
    }

    /// `number` is from 1 to the count.
    pub fn size_of(&self, number: u32) -> u64 {
        self.part_size.min(self.total_size - u64::from(number - 1) * self.part_size)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::units::{GIB, TIB};

    #[test]
    fn parts_add_up_and_stay_within_the_stores_limits() {
        let mut rng = fastrand::Rng::with_seed(4);
        let edges =
            [1, 8 * MIB, 8 * MIB + 1, 80_000 * MIB, 80_000 * MIB + 1, 5 * TIB, 50_000 * GIB];
        for total_size in edges.into_iter().chain((0..200).map(|_| rng.u64(1..=5 * TIB))) {
            let part_size = Parts::size_for(total_size);
            let parts = Parts { upload_id: String::new(), total_size, part_size };
            let sizes: Vec<_> = (1..=parts.count()).map(|n| parts.size_of(n)).collect();
            assert_eq!(sizes.iter().sum::<u64>(), total_size);
            assert!(sizes.len() as u64 <= MAX_PARTS);
            assert!(sizes.iter().all(|size| (1..=5 * GIB).contains(size)));
            assert_eq!(part_size == 8 * MIB, total_size <= 80_000 * MIB);
        }
    }
}
