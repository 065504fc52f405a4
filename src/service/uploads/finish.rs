//! The last request of an upload, `/confirm` or `/multipart/complete`, and its answer.

use super::authorized::{AuthorizedUpload, Resumed};
use super::confirm::{self, UploadedFile};
use super::parts;
use super::upload::{Kind, Upload};
use crate::base::problem::{Code, Problem};
use crate::base::single_flight::SingleFlight;
use crate::service::Context;
use crate::service::common::budget::{self, Memory, StoreSlot};
use crate::service::wire::CompletedUpload;
use crate::store::transfer_time;

/// The uploads that this replica is finishing, by their id. A client that repeats a slow request joins
/// the one under way, instead of making the store copy the file again.
#[derive(Default)]
pub struct UploadsInProgress(SingleFlight<String, Result<UploadedFile, Problem>>);

pub async fn finish(
    context: &mut Context<'_>,
    upload: &Upload,
    store_slot: StoreSlot,
) -> Result<(), Problem> {
    let resumed = Resumed::new(context, upload, None)?;
    let authorized = resumed.authorize(context)?;
    let deadline = budget::deadline_for_finishing(transfer_time(upload.size));
    let work = context.resources.uploads_in_progress.share(&authorized, &mut context.answer.memory);
    let file = store_slot.run(deadline, work).await?;

    let mut answer = CompletedUpload {
        bucket: &upload.alias,
        key: &upload.key,
        size: file.size,
        etag: file.etag.clone(),
        public_url: authorized.permit().public_url(),
        content_type: None,
        detected_type: None,
        receipt: None,
    };
    if upload.staging().is_some() {
        answer.content_type = Some(upload.stored_type());
        answer.detected_type = Some(file.detected_type.as_deref());
        if let Some(receipts) = &context.service.receipts {
            answer.receipt = Some(receipts.issue(context.caller, upload, &file, context.now())?);
        }
        context.audit.note_confirmed_file(file.size, file.detected_type.as_deref());
    }
    context.answer.push_json(&answer)
}

impl UploadsInProgress {
    async fn share(
        &self,
        authorized: &AuthorizedUpload<'_>,
        memory: &mut Memory,
    ) -> Result<UploadedFile, Problem> {
        let id = &authorized.upload().stamp.id;
        let mut is_own_result = false;
        let work = async {
            is_own_result = true;
            make_file(authorized, memory).await
        };
        match self.0.run(id.clone(), work).await {
            // The bytes that another request did not find may have arrived just before this one.
            Err(problem) if problem.code == Code::UploadIncomplete && !is_own_result => {
                self.0.run(id.clone(), make_file(authorized, memory)).await
            }
            result => result,
        }
    }
}

async fn make_file(
    authorized: &AuthorizedUpload<'_>,
    memory: &mut Memory,
) -> Result<UploadedFile, Problem> {
    match &authorized.upload().kind {
        Kind::StagedPut(staging) | Kind::StagedForm(staging) => {
            confirm::confirm(authorized, staging).await
        }
        Kind::StagedMultipart(_, staging) => {
            parts::complete(authorized, memory).await?;
            confirm::confirm(authorized, staging).await
        }
        Kind::Multipart(layout) => {
            let etag = parts::complete(authorized, memory).await?;
            // Stores differ on whether the quotes are part of it.
            let etag = format!("\"{}\"", etag.trim_matches('"'));
            Ok(UploadedFile { size: layout.total_size, etag, detected_type: None })
        }
    }
}
