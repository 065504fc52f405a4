//! Form uploads: the signature covers a policy that names every field.

use std::collections::HashSet;
use std::ops::RangeInclusive;
use std::time::{Duration, SystemTime};

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::json;

use super::{ALGORITHM, Bucket, Error, SignaturePeriod, Signer};
use crate::base::clock::{Timestamp, amz_date};
use crate::names::FORM_VARIABLE;

/// Fields that a form has besides those that are listed in its policy.
const RESERVED_FIELDS: [&str; 4] = ["bucket", "file", "policy", "x-amz-signature"];

/// A form upload to sign.
#[derive(Clone, Debug)]
pub struct Form<'a> {
    key: &'a str,
    time: SystemTime,
    lifetime: Duration,
    fields: &'a [(&'a str, &'a str)],
    length: Option<RangeInclusive<u64>>,
}

impl<'a> Form<'a> {
    /// An upload to exactly `key`, good for `lifetime` from `time`.
    pub fn new(key: &'a str, time: SystemTime, lifetime: Duration) -> Self {
        Self { key, time, lifetime, fields: &[], length: None }
    }

    /// More fields, such as `Content-Type`. The client cannot change them.
    #[must_use]
    pub fn fields(self, fields: &'a [(&'a str, &'a str)]) -> Self {
        Self { fields, ..self }
    }

    /// The sizes that the store will accept, in bytes.
    #[must_use]
    pub fn content_length_range(self, length: RangeInclusive<u64>) -> Self {
        Self { length: Some(length), ..self }
    }
}

/// What a client needs for a form upload.
#[derive(Clone)]
#[non_exhaustive]
pub struct SignedForm {
    /// Where to POST the form, as `multipart/form-data`.
    pub url: String,
    /// Send these, and then the field `file`.
    pub fields: Vec<(String, String)>,
}

impl Signer {
    /// The URL and fields for `form`.
    pub fn sign_form(&self, bucket: &Bucket, form: &Form<'_>) -> Result<SignedForm, Error> {
        let period = SignaturePeriod::new(form.time, form.lifetime)?;
        let day = self.day_signer(period.start);
        let date = amz_date(period.start);

        let mut fields = vec![("key", form.key)];
        fields.extend(form.fields);
        fields.push(("x-amz-algorithm", ALGORITHM));
        fields.push(("x-amz-credential", &day.credential));
        fields.push(("x-amz-date", &date));
        if let Some(token) = self.credentials.session_token() {
            fields.push(("x-amz-security-token", token));
        }
        check_fields(&fields)?;

        let policy = encode_policy(bucket, &fields, form.length.as_ref(), period.end());
        let signature = day.sign(&policy);
        fields.push(("policy", &policy));
        fields.push(("x-amz-signature", &signature));

        let fields = fields.into_iter().map(|(name, value)| (name.into(), value.into())).collect();
        Ok(SignedForm { url: bucket.url(""), fields })
    }
}

/// Refuses a name that is used twice in any letter case, and a value that the store would expand.
fn check_fields(fields: &[(&str, &str)]) -> Result<(), Error> {
    let mut names = HashSet::from(RESERVED_FIELDS.map(str::to_owned));
    for (name, value) in fields {
        let is_new = names.insert(name.to_ascii_lowercase());
        if !is_new || value.contains(FORM_VARIABLE) {
            return Err(Error::Field);
        }
    }
    Ok(())
}

/// The form's POST policy, in base64. It lets the client send exactly these `fields`.
fn encode_policy(
    bucket: &Bucket,
    fields: &[(&str, &str)],
    length: Option<&RangeInclusive<u64>>,
    expires_at: u64,
) -> String {
    let mut conditions = vec![json!({ "bucket": bucket.name.without_tenant() })];
    for &(name, value) in fields {
        // This is written as an object, because in `["eq", ...]` Ceph reads a leading `$` as a variable.
        conditions.push(json!({ name: value }));
    }
    if let Some(range) = length {
        conditions.push(json!(["content-length-range", range.start(), range.end()]));
    }
    let policy = json!({ "expiration": Timestamp(expires_at), "conditions": conditions });
    BASE64_STANDARD.encode(policy.to_string())
}
