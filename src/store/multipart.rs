//! The requests to a store that start, list, complete and abort a multipart upload.

use std::collections::BTreeMap;
use std::time::Duration;

use reqwest::Method;
use serde::Deserialize;

use super::{MAX_PARTS, Object, Repeat, StoreError, StoreRequest, transfer_time, xml};

/// A part that the store has received.
#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct StoredPart {
    pub part_number: u32,
    pub size: u64,
    #[serde(rename = "ETag", default)]
    pub etag: String,
}

/// The response to CreateMultipartUpload.
#[derive(Deserialize)]
struct InitiateMultipartUploadResult {
    #[serde(rename = "UploadId")]
    id: String,
}

/// One page of the response to ListParts.
#[derive(Deserialize)]
struct ListPartsResult {
    #[serde(rename = "IsTruncated", default)]
    is_truncated: bool,
    #[serde(rename = "Part", default)]
    parts: Vec<StoredPart>,
}

/// The response to CompleteMultipartUpload.
#[derive(Deserialize)]
struct CompleteMultipartUploadResult {
    #[serde(rename = "ETag", default)]
    etag: String,
}

impl StoreError {
    /// Whether the multipart upload has ended, or never existed.
    pub fn upload_is_gone(&self) -> bool {
        // Ceph 16 answers `NoSuchKey` for an upload that has ended.
        matches!(self.code(), "NoSuchUpload" | "NoSuchKey")
    }
}

impl Object<'_> {
    /// Starts an upload and returns its id.
    pub async fn start_upload(&self, headers: &[(&str, &str)]) -> Result<String, StoreError> {
        let request = StoreRequest {
            query: &[("uploads", "")],
            headers,
            // A request that ran twice would start two uploads.
            repeat: Repeat::IfRefused,
            ..StoreRequest::new(Method::POST, self.key)
        };
        let response = self.store.call(self.bucket, &request).await?;
        let InitiateMultipartUploadResult { id } = response.xml("InitiateMultipartUploadResult")?;
        if id.is_empty() {
            return Err(StoreError::Malformed("UploadId"));
        }
        Ok(id)
    }

    /// Every part that the store has, by number.
    pub async fn list_parts(&self, id: &str) -> Result<BTreeMap<u32, StoredPart>, StoreError> {
        let mut parts = BTreeMap::new();
        let mut after = 0;
        loop {
            let page = self.list_parts_after(id, after).await?;
            parts.extend(page.parts.into_iter().map(|part| (part.part_number, part)));
            if !page.is_truncated {
                return Ok(parts);
            }
            // These conditions keep a faulty store from making us ask forever.
            match parts.keys().next_back() {
                Some(&last) if last > after && u64::from(last) <= MAX_PARTS => after = last,
                _ => return Err(StoreError::Malformed("a list of parts that does not advance")),
            }
        }
    }

    /// One page of the parts whose numbers are above `after`.
    async fn list_parts_after(&self, id: &str, after: u32) -> Result<ListPartsResult, StoreError> {
        let marker = after.to_string();
        let query: &[_] = if after == 0 {
            &[("uploadId", id)]
        } else {
            &[("uploadId", id), ("part-number-marker", &marker)]
        };
        let request = StoreRequest { query, ..StoreRequest::new(Method::GET, self.key) };
        self.store.call(self.bucket, &request).await?.xml("ListPartsResult")
    }

    /// Joins `parts` into the object and returns its ETag.
    pub async fn complete_upload(
        &self,
        id: &str,
        parts: &[StoredPart],
        only_if_new: bool,
    ) -> Result<String, StoreError> {
        let size = parts.iter().map(|part| part.size).sum();
        let body = completion_body(parts);
        let headers: &[_] = if only_if_new {
            &[("content-type", "application/xml"), ("if-none-match", "*")]
        } else {
            &[("content-type", "application/xml")]
        };
        let request = StoreRequest {
            query: &[("uploadId", id)],
            headers,
            body: body.as_bytes(),
            // Some stores copy every byte at this step.
            timeout: Duration::from_secs(120) + transfer_time(size),
            ..StoreRequest::new(Method::POST, self.key)
        };
        let response = self.store.call(self.bucket, &request).await?;
        let CompleteMultipartUploadResult { etag } =
            response.xml("CompleteMultipartUploadResult")?;
        Ok(etag)
    }

    /// Aborts an upload. It is no error if the upload is gone already.
    pub async fn abort_upload(&self, id: &str) -> Result<(), StoreError> {
        let request = StoreRequest {
            query: &[("uploadId", id)],
            ..StoreRequest::new(Method::DELETE, self.key)
        };
        match self.store.call(self.bucket, &request).await {
            Err(error) if !error.upload_is_gone() => Err(error),
            _ => Ok(()),
        }
    }
}

fn completion_body(parts: &[StoredPart]) -> String {
    let mut children = String::new();
    for part in parts {
        let number = xml::element("PartNumber", &part.part_number.to_string());
        let etag = xml::element("ETag", &part.etag);
        children += &format!("<Part>{number}{etag}</Part>");
    }
    xml::document("CompleteMultipartUpload", &children)
}
