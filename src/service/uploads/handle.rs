//! The upload handle: the signed text in which a client holds an [`Upload`], so that the service keeps
//! no state.
//!
//! A handle is `v2.<payload>.<signature>`, both in base64url. The payload is [`Handle`] as JSON. The
//! signature is the HMAC-SHA256 of a fixed label, the caller's id and `v2.<payload>`. Format 1 starts
//! with `v1.`, and lacks `terms`, `metadata` and `staged`. Clients store handles, so every later release
//! must go on reading both.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD as BASE64, Engine};
use serde::{Deserialize, Serialize};

use super::upload::{GeneratedKey, Kind, Parts, Staging, Upload};
use crate::auth::CallerId;
use crate::base::clock::{DAY, Timestamp};
use crate::base::problem::{Code, Problem};
use crate::policy::{Method, Terms};
use crate::service::common::keyring::Keyring;
use crate::store::Stamp;

/// How long a handle is valid, in seconds.
pub const LIFETIME: u64 = 7 * DAY;
/// Handle formats that we can read. New handles use the first. A field that an earlier release must not
/// ignore, as with `terms`, needs a new format.
const VERSIONS: [&str; 2] = ["v2.", "v1."];

/// A handle's payload. [`Upload`] describes the fields.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Handle {
    pub alias: String,
    pub store: String,
    pub bucket: String,
    pub key: String,
    /// The file name and the UUID.
    pub generated: Option<(String, String)>,
    pub content_type: Option<String>,
    pub size: u64,
    pub part_size: u64,
    /// The store's id for a multipart upload. It is empty for the other kinds.
    pub id: String,
    /// The text of the upload's stamp.
    pub nonce: String,
    pub expires: u64,
    pub terms: Option<Terms>,
    #[serde(default)]
    pub metadata: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub staged: Option<StagedPayload>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rule: Option<String>,
}

/// [`Staging`] describes the fields.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct StagedPayload {
    method: String,
    key: String,
    headers: Vec<(String, String)>,
    sizes: (u64, u64),
    types: Vec<String>,
}

impl From<&Upload> for Handle {
    fn from(upload: &Upload) -> Self {
        let parts = upload.parts().ok();
        let staged = upload.staging().map(|staging| StagedPayload {
            method: upload.method().name().to_owned(),
            key: staging.key.clone(),
            headers: staging.headers.clone(),
            sizes: staging.sizes.clone().into_inner(),
            types: staging.content_types.clone(),
        });
        Self {
            alias: upload.alias.clone(),
            store: upload.store.clone(),
            bucket: upload.real_bucket.clone(),
            key: upload.key.clone(),
            generated: upload.generated.clone().map(|made| (made.filename, made.uuid)),
            content_type: upload.content_type.clone(),
            size: upload.size,
            part_size: parts.map_or(Parts::size_for(upload.size), |parts| parts.part_size),
            id: parts.map(|parts| parts.upload_id.clone()).unwrap_or_default(),
            nonce: upload.nonce(),
            expires: upload.expires,
            terms: upload.terms,
            metadata: upload.metadata_names.clone(),
            staged,
            rule: upload.rule.clone(),
        }
    }
}

impl From<Handle> for Upload {
    fn from(handle: Handle) -> Self {
        let parts =
            Parts { upload_id: handle.id, total_size: handle.size, part_size: handle.part_size };
        let kind = match handle.staged {
            None => Kind::Multipart(parts),
            Some(StagedPayload { method, key, headers, sizes: (least, most), types }) => {
                let staging = Staging { key, headers, sizes: least..=most, content_types: types };
                match Method::named(&method) {
                    Some(Method::Multipart) => Kind::StagedMultipart(parts, staging),
                    Some(Method::Post) => Kind::StagedForm(staging),
                    _ => Kind::StagedPut(staging),
                }
            }
        };
        let stamp = Stamp::parse(&handle.nonce);
        let started_second = handle.expires.saturating_sub(LIFETIME);
        Self {
            alias: handle.alias,
            store: handle.store,
            real_bucket: handle.bucket,
            key: handle.key,
            generated: handle.generated.map(|(filename, uuid)| GeneratedKey { filename, uuid }),
            content_type: handle.content_type,
            size: handle.size,
            metadata_names: handle.metadata,
            is_from_earlier_release: stamp.is_none(),
            stamp: stamp.unwrap_or(Stamp {
                id: handle.nonce,
                started: started_second.saturating_mul(1_000_000),
            }),
            expires: handle.expires,
            rule: handle.rule,
            terms: handle.terms,
            kind,
        }
    }
}

impl Handle {
    pub fn sign(&self, keyring: &Keyring, caller: &CallerId) -> Result<String, Problem> {
        let payload = serde_json::to_vec(self).map_err(Problem::internal)?;
        keyring.sign(&context(caller), &format!("{}{}", VERSIONS[0], BASE64.encode(payload)))
    }

    pub fn verify(
        handle: &str,
        keyring: &Keyring,
        caller: &CallerId,
        now: u64,
    ) -> Result<Self, Problem> {
        let decode = || -> Option<Self> {
            let signed = keyring.verify(&context(caller), handle)?;
            let payload = VERSIONS.iter().find_map(|version| signed.strip_prefix(version))?;
            serde_json::from_slice(&BASE64.decode(payload).ok()?).ok()
        };
        match decode() {
            Some(upload) if now < upload.expires => Ok(upload),
            Some(upload) => Err(Code::InvalidUpload
                .because(format!("upload expired at {}; start again", Timestamp(upload.expires)))),
            None => {
                Err(Code::InvalidUpload.because("upload is not a handle that was issued to you"))
            }
        }
    }
}

fn context(caller: &CallerId) -> Vec<u8> {
    [b"presignd upload handle\0".as_slice(), caller].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECRET: &str = "0123456789abcdef0123456789abcdef";
    const CALLER: CallerId = [7; 16];
    /// As a release issued it. It must open for ever.
    const FORMAT_1: &str = "\
        v1.eyJhbGlhcyI6InVwbG9hZHMiLCJzdG9yZSI6Imh0dHBzOi8vczMuZXhhbXBsZS5jb20iLCJidWNrZXQiOiJhY\
        21lIiwia2V5IjoidXNlcnMvYWxpY2Uv0YTQuNC70YzQvC5tcDQiLCJnZW5lcmF0ZWQiOlsi0YTQuNC70YzQvC5tc\
        DQiLCIxLTIiXSwiY29udGVudF90eXBlIjoidmlkZW8vbXA0Iiwic2l6ZSI6MjAwMDAwMDAsInBhcnRfc2l6ZSI6O\
        DM4ODYwOCwiaWQiOiIyfmFiYyIsIm5vbmNlIjoiMDBmZiIsImV4cGlyZXMiOjIwMDB9.yIUrOk6qQHEEHWXhx-9y\
        zxmM6cWWxCLT8oFs-gN2rn0";

    fn upload(size: u64) -> Handle {
        Handle {
            alias: "uploads".into(),
            store: "https://s3.example.com".into(),
            bucket: "acme".into(),
            key: "users/alice/фильм.mp4".into(),
            generated: Some(("фильм.mp4".into(), "1-2".into())),
            content_type: Some("video/mp4".into()),
            size,
            part_size: Parts::size_for(size),
            id: "2~abc".into(),
            nonce: "00ff".into(),
            expires: 2_000,
            terms: None,
            metadata: Vec::new(),
            staged: None,
            rule: None,
        }
    }

    #[test]
    fn format_1_opens_whole_under_any_listed_secret() {
        let keyring = Keyring::new(["a newer secret", SECRET]);
        assert_eq!(Handle::verify(FORMAT_1, &keyring, &CALLER, 1_999).unwrap(), upload(20_000_000));
    }

    #[test]
    fn format_2_opens_whole() {
        let terms = Some(Terms { overwrite: false, max_ttl: 600 });
        let upload = Handle { terms, metadata: vec!["scan".into()], ..upload(20_000_000) };
        let handle = include_str!("../../../tests/formats/handle-2.txt").trim();
        assert_eq!(
            Handle::verify(handle, &Keyring::new([SECRET]), &CALLER, 1_999).unwrap(),
            upload
        );
    }

    #[test]
    fn nothing_is_lost_between_a_handle_and_its_upload() {
        let staged = |method: &str| StagedPayload {
            method: method.into(),
            key: "incoming/00ff".into(),
            headers: vec![("x-amz-acl".into(), "private".into())],
            sizes: (1, 9),
            types: vec!["image/*".into()],
        };
        let handles = || {
            let single =
                |method| Handle { id: String::new(), staged: Some(staged(method)), ..upload(9) };
            let new = Handle { nonce: "00ff-1a".into(), rule: Some("own".into()), ..single("PUT") };
            [
                upload(9),
                Handle { staged: Some(staged("MULTIPART")), ..upload(9) },
                single("POST"),
                new,
            ]
        };
        assert_eq!(handles().map(|handle| Handle::from(&Upload::from(handle))), handles());
    }

    #[test]
    fn a_handle_is_refused_if_expired_foreign_or_changed_anywhere() {
        let keyring = Keyring::new([SECRET]);
        let handle = upload(1).sign(&keyring, &CALLER).unwrap();
        assert!(Handle::verify(&handle, &keyring, &CALLER, 0).is_ok());
        assert!(Handle::verify(&handle, &keyring, &CALLER, 2_000).is_err());
        assert!(Handle::verify(&handle, &keyring, &[8; 16], 0).is_err());
        assert!(Handle::verify(&handle, &Keyring::new(["another"]), &CALLER, 0).is_err());
        for at in 0..handle.len() {
            let mut changed = handle.clone();
            changed.replace_range(at..=at, if &handle[at..=at] == "A" { "B" } else { "A" });
            assert!(Handle::verify(&changed, &keyring, &CALLER, 0).is_err(), "byte {at}");
        }
    }

    #[test]
    fn a_fault_of_ours_is_an_internal_error_that_hides_its_cause() {
        let problem = upload(1).sign(&Keyring::default(), &CALLER).unwrap_err();
        assert_eq!((problem.code.name(), problem.code.status()), ("internal_error", 500));
        assert!(!problem.detail.contains("secret"));
    }
}
