//! The one error type that callers see.

use std::borrow::Cow;

use serde::Serialize;

/// Defines [`Code`] from a table. A row has the variant, the HTTP status, the `code` and the `title`.
macro_rules! codes {
    ($($variant:ident $status:literal $name:literal $title:literal,)*) => {
        /// Why a request failed. Clients branch on these, so their names never change.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Code { $($variant,)* }

        impl Code {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            pub fn status(self) -> u16 {
                match self { $(Self::$variant => $status,)* }
            }

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            fn title(self) -> &'static str {
                match self { $(Self::$variant => $title,)* }
            }
        }
    };
}

codes! {
    InvalidRequest 400 "invalid_request" "Invalid request",
    InvalidKey 400 "invalid_key" "Invalid object key",
    BatchTooLarge 400 "batch_too_large" "Batch too large",
    MissingToken 401 "missing_token" "Missing token",
    InvalidToken 401 "invalid_token" "Invalid token",
    TokenExpired 401 "token_expired" "Token expired",
    BucketNotAllowed 403 "bucket_not_allowed" "Bucket not allowed",
    MethodNotAllowed 403 "method_not_allowed" "Method not allowed",
    PrefixNotAllowed 403 "prefix_not_allowed" "Prefix not allowed",
    TtlTooLong 403 "ttl_too_long" "Lifetime too long",
    SizeNotAllowed 403 "size_not_allowed" "Size not allowed",
    ContentTypeNotAllowed 403 "content_type_not_allowed" "Content type not allowed",
    OptionNotAllowed 403 "option_not_allowed" "Option not allowed",
    InvalidUpload 403 "invalid_upload" "Invalid upload handle",
    InvalidLink 403 "invalid_link" "Invalid link",
    NotFound 404 "not_found" "Not found",
    UploadNotFound 404 "upload_not_found" "No such upload",
    WrongHttpMethod 405 "wrong_http_method" "Wrong HTTP method",
    RequestTimeout 408 "request_timeout" "Request timed out",
    UploadIncomplete 409 "upload_incomplete" "Upload incomplete",
    ObjectExists 409 "object_exists" "Object exists",
    BodyTooLarge 413 "body_too_large" "Body too large",
    ContentMismatch 422 "content_mismatch" "Content mismatch",
    RateLimited 429 "rate_limited" "Rate limited",
    QuotaExceeded 429 "quota_exceeded" "Quota exceeded",
    InternalError 500 "internal_error" "Internal error",
    StoreError 502 "store_error" "Store error",
    KeysUnavailable 503 "keys_unavailable" "Signing keys unavailable",
    CredentialsUnavailable 503 "credentials_unavailable" "Store credentials unavailable",
    Overloaded 503 "overloaded" "Overloaded",
}

impl Code {
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|code| code.name() == name)
    }

    /// Makes a problem with this code. `detail` tells the caller what to change, and must never hold a
    /// secret, token or signature.
    pub fn because(self, detail: impl Into<Cow<'static, str>>) -> Problem {
        let retry_after = (self.status() == 503).then_some(1);
        Problem { code: self, detail: detail.into(), retry_after }
    }
}

/// An error to send to the caller. Make one with [`Code::because`].
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}: {detail}", code.name())]
pub struct Problem {
    pub code: Code,
    pub detail: Cow<'static, str>,
    /// The value of the `Retry-After` header, in seconds.
    pub retry_after: Option<u32>,
}

/// An error, as in RFC 9457. Expect new codes and fields.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "Problem"))]
pub struct ProblemBody<'a> {
    /// The HTTP status.
    status: u16,
    /// The code, in words.
    title: &'a str,
    /// The stable cause; branch on this.
    code: &'a str,
    /// What to change.
    detail: &'a str,
}

impl Problem {
    pub fn body(&self) -> ProblemBody<'_> {
        ProblemBody {
            status: self.code.status(),
            title: self.code.title(),
            code: self.code.name(),
            detail: &self.detail,
        }
    }

    /// Reports a fault in the service itself. The cause goes to the log, and not to the caller.
    pub fn internal(cause: impl std::fmt::Display) -> Self {
        tracing::error!(%cause, "internal error");
        Code::InternalError.because("the service failed; its log has the cause")
    }
}
