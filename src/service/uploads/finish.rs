//! The last request of an upload, `/confirm` or `/multipart/complete`, and its answer.

use super::authorized::{AuthorizedUpload, Resumed};
use super::confirm::{self, File};
use super::parts;
use super::upload::{Kind, Upload};
use crate::base::problem::{Code, Problem};
use crate::base::single_flight::SingleFlight;
use crate::service::budget::{self, Memory, StorePermit};
use crate::service::call::Call;
use crate::service::wire::Completed;
use crate::store::transfer_time;

/// The uploads that this replica is finishing, by their id. A client that repeats a slow request joins
/// the one under way, instead of making the store copy the file again.
#[derive(Default)]
pub struct Finishing(SingleFlight<String, Result<File, Problem>>);

pub async fn finish(
    call: &mut Call<'_>,
    upload: &Upload,
    store_permit: StorePermit,
) -> Result<(), Problem> {
    let resumed = Resumed::new(call, upload, None)?;
    let authorized = resumed.authorize(call)?;
    let deadline = budget::deadline_for_finishing(transfer_time(upload.size));
    let work = call.resources.finishing.share(&authorized, &mut call.memory);
    let file = store_permit.run(deadline, work).await?;

    let mut answer = Completed {
        bucket: &upload.alias,
        key: &upload.key,
        size: file.size,
        etag: file.etag.clone(),
        content_type: None,
        detected_type: None,
        receipt: None,
    };
    if upload.staging().is_some() {
        answer.content_type = Some(upload.stored_type());
        answer.detected_type = Some(file.detected_type.as_deref());
        if let Some(receipts) = &call.service.receipts {
            answer.receipt = Some(receipts.issue(call.caller, upload, &file, call.now())?);
        }
        call.decision.content_length = Some(file.size);
        call.decision.max_content_length = None;
        call.decision.detected_type = file.detected_type.as_deref().map(Into::into);
    }
    call.answer(&answer)
}

impl Finishing {
    async fn share(
        &self,
        authorized: &AuthorizedUpload<'_>,
        memory: &mut Memory,
    ) -> Result<File, Problem> {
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
) -> Result<File, Problem> {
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
            Ok(File { size: layout.total_size, etag, detected_type: None })
        }
    }
}
