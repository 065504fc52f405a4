//! The store's side of a multipart upload.

use std::collections::BTreeMap;
use std::time::Duration;

use reqwest::Method;
use serde::Deserialize;

use super::{MAX_PARTS, Object, Repeat, StoreError, StoreRequest, transfer_time, xml};

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct StoredPart {
    pub part_number: u32,
    pub size: u64,
    #[serde(rename = "ETag", default)]
    pub etag: String,
}

impl StoreError {
    /// Ceph 16 answers `NoSuchKey` for an upload that has ended.
    pub fn upload_is_gone(&self) -> bool {
        matches!(self.code(), "NoSuchUpload" | "NoSuchKey")
    }
}

impl Object<'_> {
    /// Starts an upload and returns its id.
    pub async fn start_upload(&self, headers: &[(&str, &str)]) -> Result<String, StoreError> {
        #[derive(Deserialize)]
        struct Started {
            #[serde(rename = "UploadId")]
            id: String,
        }
        let call = StoreRequest {
            query: &[("uploads", "")],
            headers,
            repeat: Repeat::IfRefused,
            ..StoreRequest::new(Method::POST, self.key)
        };
        let reply = self.store.call(self.bucket, &call).await?;
        match reply.xml("InitiateMultipartUploadResult")? {
            Started { id } if id.is_empty() => Err(StoreError::Malformed("UploadId")),
            Started { id } => Ok(id),
        }
    }

    /// Every part that the store has, by number.
    pub async fn list_parts(&self, id: &str) -> Result<BTreeMap<u32, StoredPart>, StoreError> {
        #[derive(Deserialize)]
        #[serde(rename_all = "PascalCase")]
        struct Page {
            #[serde(default)]
            is_truncated: bool,
            #[serde(default)]
            part: Vec<StoredPart>,
        }
        let mut parts = BTreeMap::new();
        let mut after = 0;
        loop {
            let marker = after.to_string();
            let query = [("uploadId", id), ("part-number-marker", &marker)];
            let query = &query[..if after == 0 { 1 } else { 2 }];
            let call = StoreRequest { query, ..StoreRequest::new(Method::GET, self.key) };
            let page: Page = self.store.call(self.bucket, &call).await?.xml("ListPartsResult")?;
            parts.extend(page.part.into_iter().map(|part| (part.part_number, part)));
            if !page.is_truncated {
                return Ok(parts);
            }
            match parts.keys().next_back() {
                Some(&last) if last > after && u64::from(last) <= MAX_PARTS => after = last,
                _ => return Err(StoreError::Malformed("a list of parts that does not advance")),
            }
        }
    }

    /// Joins `parts` into the object and returns its ETag.
    pub async fn complete_upload(
        &self,
        id: &str,
        parts: &[StoredPart],
        only_if_new: bool,
    ) -> Result<String, StoreError> {
        #[derive(Deserialize)]
        struct Completed {
            #[serde(rename = "ETag", default)]
            etag: String,
        }
        let size = parts.iter().map(|part| part.size).sum();
        let parts = parts.iter().map(|part| {
            let number = xml::element("PartNumber", &part.part_number.to_string());
            format!("<Part>{number}{}</Part>", xml::element("ETag", &part.etag))
        });
        let body = xml::document("CompleteMultipartUpload", &parts.collect::<String>());
        let headers = [("content-type", "application/xml"), ("if-none-match", "*")];
        let call = StoreRequest {
            query: &[("uploadId", id)],
            headers: &headers[..if only_if_new { 2 } else { 1 }],
            body: body.as_bytes(),
            // Some stores copy every byte at this step.
            timeout: Duration::from_secs(120) + transfer_time(size),
            ..StoreRequest::new(Method::POST, self.key)
        };
        let reply = self.store.call(self.bucket, &call).await?;
        Ok(reply.xml::<Completed>("CompleteMultipartUploadResult")?.etag)
    }

    pub async fn abort_upload(&self, id: &str) -> Result<(), StoreError> {
        let call = StoreRequest {
            query: &[("uploadId", id)],
            ..StoreRequest::new(Method::DELETE, self.key)
        };
        match self.store.call(self.bucket, &call).await {
            Err(error) if !error.upload_is_gone() => Err(error),
            _ => Ok(()),
        }
    }
}
