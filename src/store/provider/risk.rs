//! The known ways in which a store can fail a rule that relies on it.

/// A behaviour of some stores that `check` warns about, until the store's `accepted_risks` names it.
///
/// A provider's row lists the risks that it has. `config/risks.rs` says which rules each one
/// affects, and `docs/reference/providers.md` has the details under the same ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Risk {
    /// The store takes uploads from anyone who knows an access key's id.
    UnsignedUploads,
    /// An unsigned header makes a DELETE remove every version, and every key below that one.
    ForceDelete,
    /// The store drops imposed tags from a multipart upload.
    MultipartTags,
    /// The store merges unsigned headers into imposed metadata.
    MergedMetadata,
    /// The store drops an imposed `cache-control` from a form upload.
    FormCacheControl,
    /// A form upload can write only to standard storage.
    FormStorageClass,
    /// Under Object Lock, the store wants a `Content-MD5` with every PUT and part.
    ObjectLock,
    /// The store may obey unsigned headers, so it is unsafe without `guard_headers`.
    NoGuards,
    /// Temporary credentials may expire before a presigned URL should.
    ShortenedUrls,
    /// Temporary credentials differ between replicas and renewals, and so do the URLs they sign.
    ChangingUrls,
    /// The store refuses a form that is signed with temporary credentials.
    TemporaryForms,
}

impl Risk {
    /// Every risk, in the order in which messages list them.
    pub const ALL: &[Self] = &[
        Self::UnsignedUploads,
        Self::ForceDelete,
        Self::MultipartTags,
        Self::MergedMetadata,
        Self::FormCacheControl,
        Self::FormStorageClass,
        Self::ObjectLock,
        Self::NoGuards,
        Self::ShortenedUrls,
        Self::ChangingUrls,
        Self::TemporaryForms,
    ];

    /// The risks that every provider has, so that no row lists them.
    pub const OF_EVERY_PROVIDER: &[Self] = &[Self::ShortenedUrls, Self::ChangingUrls];

    /// The risk's name in `accepted_risks`.
    pub fn id(self) -> &'static str {
        match self {
            Self::UnsignedUploads => "unsigned-uploads",
            Self::ForceDelete => "force-delete",
            Self::MultipartTags => "multipart-tags",
            Self::MergedMetadata => "merged-metadata",
            Self::FormCacheControl => "form-cache-control",
            Self::FormStorageClass => "form-storage-class",
            Self::ObjectLock => "object-lock",
            Self::NoGuards => "no-guards",
            Self::ShortenedUrls => "shortened-urls",
            // This is about presigned URLs and not links, but configs already use the name.
            Self::ChangingUrls => "changing-links",
            Self::TemporaryForms => "temporary-forms",
        }
    }
}
