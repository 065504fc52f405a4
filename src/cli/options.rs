//! Options that several commands share.

use serde_json::Value;
use time::format_description::well_known::Rfc3339;

use crate::base::clock::{self, parse_amz_date};
use crate::base::units::parse_duration;
use crate::names::{BucketName, is_token};
use crate::policy::{BucketConfig, Naming};

pub fn seconds(text: &str) -> Result<u64, &'static str> {
    parse_duration(text)
        .filter(|seconds| *seconds > 0)
        .ok_or("must be seconds, or like 15m, 1h or 7d")
}

pub fn instant(text: &str) -> Result<u64, &'static str> {
    parse_amz_date(text)
        .or_else(|| clock::parse(text, &Rfc3339)?.try_into().ok())
        .ok_or("must be like 2026-01-01T12:00:00Z or 20260101T120000Z")
}

/// Parses `Name: value`, as curl does.
pub fn header(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text
        .split_once(':')
        .filter(|(name, _)| is_token(name.trim()))
        .ok_or("must be 'Name: value'")?;
    Ok((name.trim().to_ascii_lowercase(), value.trim().to_owned()))
}

/// Parses `NAME=VALUE`. The value is JSON if it reads as JSON, and otherwise text.
pub fn claim(text: &str) -> Result<(String, Value), &'static str> {
    let (name, value) =
        text.split_once('=').filter(|(name, _)| !name.is_empty()).ok_or("must be NAME=VALUE")?;
    // Text such as `1e5`, or an id too long for an integer, must not turn into a float.
    let json = serde_json::from_str(value).ok().filter(|json: &Value| !json.is_f64());
    Ok((name.to_owned(), json.unwrap_or_else(|| value.into())))
}

/// The real name of `bucket`. If the name holds a claim, its value must be among `claims`.
pub fn real_name(bucket: &BucketConfig, claims: &[(String, Value)]) -> Result<BucketName, String> {
    let template = match &bucket.naming {
        Naming::Fixed(location) => return Ok(location.name.clone()),
        Naming::ByClaim(template) => template,
    };
    let claim = template.claim().to_string();
    let given = claims.iter().find(|(name, _)| *name == claim);
    let (_, value) = given.ok_or(format!("its name holds a claim; add --claim {claim}=VALUE"))?;
    let value = value.as_str().map_or_else(|| value.to_string(), Into::into);
    template.fill(&value).ok_or(format!("--claim {claim} makes no valid bucket name"))
}
