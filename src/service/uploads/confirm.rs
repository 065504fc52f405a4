//! Checking a staged upload and moving it to its key. `store::staging` has the protocol.

use super::authorized::AuthorizedUpload;
use super::headers;
use super::problems::{gone, key_taken};
use super::upload::{Kind, Staging};
use crate::base::problem::{Code, Problem};
use crate::base::text::borrowed;
use crate::names::TypePattern;
use crate::policy::{Content, HEAD_BYTES, Permit};
use crate::service::common::store_calls::store_error;
use crate::store::Sample;
use crate::store::staging::{
    Confirmation, ConfirmationOutcome, Features, FileHeaders, StagedBy, StoreObjects,
};

/// The object that an upload has made.
#[derive(Clone)]
pub struct UploadedFile {
    pub size: u64,
    /// With its quotes.
    pub etag: String,
    /// What the first bytes of a staged file are, if they tell.
    pub detected_type: Option<String>,
}

pub async fn confirm(
    authorized: &AuthorizedUpload<'_>,
    staging: &Staging,
) -> Result<UploadedFile, Problem> {
    let upload = authorized.upload();
    let permit = authorized.permit();
    let store = &permit.bucket().store;
    let all_headers = headers::merged(&staging.headers, &permit.rule().headers);
    let staged_by = match upload.kind {
        Kind::StagedMultipart(..) => {
            let began_with = headers::with_a_type(borrowed(&staging.headers));
            let is_unchanged = began_with.len() == all_headers.len()
                && began_with.iter().all(|header| all_headers.contains(header));
            StagedBy::Service {
                has_final_metadata: is_unchanged && !upload.is_from_earlier_release,
            }
        }
        _ => StagedBy::Client,
    };
    let confirmation = Confirmation {
        objects: &StoreObjects { store, bucket: &permit.location().name },
        staged_key: &staging.key,
        final_key: &upload.key,
        stamp: &upload.stamp,
        headers: FileHeaders {
            all: &all_headers,
            stamp: &upload.stamp.to_string(),
            features: Features::of(store),
        },
        staged_by,
        may_replace: permit.terms().overwrite,
        is_from_earlier_release: upload.is_from_earlier_release,
        sample_bytes: HEAD_BYTES.min(upload.size),
    };
    match confirmation.run(|sample| check(permit, staging, sample)).await.map_err(store_error)? {
        ConfirmationOutcome::Published(Sample { object, head }) => Ok(UploadedFile {
            size: object.size,
            etag: object.etag,
            detected_type: Content::of(&head).detected_type().map(Into::into),
        }),
        ConfirmationOutcome::Refused(problem) => Err(problem),
        ConfirmationOutcome::Superseded => Err(gone()),
        ConfirmationOutcome::KeyTaken => Err(key_taken()),
        ConfirmationOutcome::NothingStaged => Err(Code::UploadIncomplete.because(
            "no file is waiting: it has not arrived yet, or was refused, or was confirmed and since deleted or replaced",
        )),
        ConfirmationOutcome::Contended => Err(Code::Overloaded
            .because("the file or its key kept changing during the confirmation; try again")),
    }
}

/// The file must satisfy both the rule that began the upload and the one that allows it now.
fn check(permit: &Permit<'_>, staging: &Staging, sample: &Sample) -> Result<(), Problem> {
    let size = sample.object.size;
    if !staging.sizes.contains(&size) || !permit.sizes().contains(&size) {
        return Err(Code::SizeNotAllowed.because(format!(
            "the file has {size} bytes, which is not allowed here; it was deleted"
        )));
    }
    let content = Content::of(&sample.head);
    let first_types: Vec<_> =
        staging.content_types.iter().filter_map(|text| TypePattern::new(text)).collect();
    for allowed in [&first_types, &permit.rule().content_types] {
        if let Err(mismatch) = content.check(permit.content_type(), allowed) {
            return Err(Code::ContentMismatch.because(format!("{mismatch}; it was deleted")));
        }
    }
    Ok(())
}
