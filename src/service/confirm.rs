//! The end of a staged upload: check it, move it to its key, and give a receipt.

use super::call::Call;
use super::handle::{Staged, Upload};
use super::upload::{self, authorize_again, gone, key_taken, object, request_of, store_error};
use super::wire::{self, Completed, UploadRequest};
use crate::base::problem::{Code, Problem};
use crate::base::text::borrowed;
use crate::names::TypePattern;
use crate::policy::{Content, Grant, HEAD_BYTES, Method};
use crate::store::staging::{Move, Outcome};

/// For an upload that was granted without a type.
const ANY_BYTES: &str = "application/octet-stream";

pub async fn confirm(call: &mut Call<'_>, body: &[u8]) -> Result<(), Problem> {
    let upload = upload::open(call, &wire::parse::<UploadRequest<'_>>(body)?.upload)?;
    let staged = upload.staged.as_ref().filter(|_| upload::method_of(&upload) != Method::Multipart);
    let staged = staged.ok_or_else(|| {
        Code::InvalidUpload
            .because("upload is a multipart upload; finish it at /multipart/complete")
    })?;
    let request = request_of(call, &upload)?;
    let grant = authorize_again(call, &upload, &request)?;
    finish(call, &grant, &upload, staged).await
}

pub async fn finish(
    call: &mut Call<'_>,
    grant: &Grant<'_>,
    upload: &Upload,
    staged: &Staged,
) -> Result<(), Problem> {
    let mut headers = borrowed(&staged.headers);
    // The rule that allows it now may impose more than the one that began it.
    let is_new = |(name, _): &(&str, &str)| staged.headers.iter().all(|(known, _)| known != name);
    headers.extend(borrowed(&grant.rule().headers).into_iter().filter(is_new));
    headers.extend(upload.content_type.is_none().then_some(("content-type", ANY_BYTES)));
    let step = Move {
        to: object(grant, grant.key()),
        from: &staged.key,
        nonce: &upload.nonce,
        headers: &headers,
        may_replace: grant.terms().overwrite,
        head_bytes: HEAD_BYTES,
    };
    let made = match step
        .run(|size, head| check(grant, staged, size, head))
        .await
        .map_err(store_error)?
    {
        Outcome::Moved(made) => made,
        Outcome::NothingStaged => {
            return Err(
                    Code::UploadIncomplete.because("no file is waiting: it has not arrived yet, or was refused, or was confirmed and since replaced")
                );
        }
        Outcome::Refused(problem) => return Err(problem),
        Outcome::Gone => return Err(gone()),
        Outcome::KeyTaken => return Err(key_taken()),
    };
    call.decision.content_length = Some(made.size);
    call.decision.max_content_length = None;
    let mut answer = Completed {
        bucket: &upload.alias,
        key: &upload.key,
        size: made.size,
        content_type: Some(upload.content_type.as_deref().unwrap_or(ANY_BYTES)),
        etag: made.etag,
        receipt: None,
    };
    if let Some(receipts) = &call.service.receipts {
        answer.receipt = Some(receipts.issue(call.caller, &answer, &upload.nonce, call.now())?);
    }
    call.answer(&answer)
}

/// Against the rule that began the upload, and the one that allows it now.
fn check(grant: &Grant<'_>, staged: &Staged, size: u64, head: &[u8]) -> Result<(), Problem> {
    if !(staged.sizes.0..=staged.sizes.1).contains(&size) || !grant.sizes().contains(&size) {
        return Err(Code::SizeNotAllowed.because(format!(
            "the file has {size} bytes, which is not allowed here; it was deleted"
        )));
    }
    let (content, given) = (Content::of(head), grant.content_type());
    let first_types: Vec<_> =
        staged.types.iter().filter_map(|text| TypePattern::new(text)).collect();
    for allowed in [&first_types, &grant.rule().content_types] {
        if let Err(mismatch) = content.check(given, allowed) {
            return Err(Code::ContentMismatch.because(format!("{mismatch}; it was deleted")));
        }
    }
    Ok(())
}
