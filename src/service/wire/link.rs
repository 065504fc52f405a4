//! The body of `/links`, and its answer.

use serde::{Deserialize, Serialize};

use super::fields::{self, invalid};
use super::lenient::{JsonString, WholeNumber};
use crate::base::clock::Timestamp;
use crate::base::problem::Problem;
use crate::names::{KeyPrefix, ObjectKey};
use crate::policy::{AccessRequest, Method, Options, Target, Terms};

/// A request for a link. The caller must be allowed to GET every key that the link covers.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct LinkRequest<'a> {
    /// A configured name. Optional if there is a default bucket, or only one.
    #[serde(borrow)]
    pub bucket: Option<JsonString<'a>>,
    /// One object's key, not URL-encoded.
    pub key: Option<JsonString<'a>>,
    /// Instead of `key`: a folder, ending in `/`.
    pub prefix: Option<JsonString<'a>>,
    /// The link's lifetime in seconds. The rule's `link_ttl` is the most, and the default.
    expires_in: Option<WholeNumber>,
    /// With `key`: the name to save the file under.
    download_as: Option<JsonString<'a>>,
    /// `attachment` (the default with `download_as`) or `inline`.
    #[cfg_attr(test, schemars(extend("enum" = ["attachment", "inline", null])))]
    disposition: Option<JsonString<'a>>,
}

impl LinkRequest<'_> {
    pub fn validate(&self) -> Result<AccessRequest<'_>, Problem> {
        let target = self.target()?;
        let disposition = fields::disposition(&self.disposition, &self.download_as)?;
        Ok(AccessRequest {
            bucket: self.bucket.as_deref(),
            method: Method::Get,
            target,
            expires_in: fields::expires_in(self.expires_in)?,
            content_type: None,
            inferred_types: Vec::new(),
            content_length: None,
            options: Options { is_link: true, disposition, ..Options::default() },
            terms: Terms::NONE,
        })
    }

    /// The object or the folder that the link is to cover.
    fn target(&self) -> Result<Target<'_>, Problem> {
        let prefix = match (self.key.as_deref(), self.prefix.as_deref()) {
            (Some(key), None) => return Ok(Target::Key(ObjectKey::new(key)?)),
            (None, Some(prefix)) => prefix,
            _ => return Err(invalid("send either key or prefix")),
        };
        if self.download_as.is_some() {
            return Err(invalid("download_as goes with key, not with prefix"));
        }
        if !prefix.ends_with('/') {
            return Err(invalid("prefix must end in `/`"));
        }
        Ok(Target::Prefix(KeyPrefix::new(prefix)?))
    }
}

/// A lasting address that redirects to a new presigned URL at each visit.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "Link"))]
pub struct LinkBody {
    /// Anyone who has it can GET it. A folder's ends in `/`, and takes the rest of a key after that.
    pub url: String,
    #[cfg_attr(test, schemars(with = "String", extend("format" = "date-time")))]
    pub expires_at: Timestamp,
}
