//! What a row of the provider table holds.

use super::abilities::Abilities;
use super::hosts::{ProviderHosts, StoreAddressing};
use super::risk::Risk;

/// A kind of S3-compatible store, with its defaults, hosts, quirks and risks.
#[derive(Debug)]
pub struct Provider {
    /// The value of `provider` in a config, and of `--provider`.
    pub name: &'static str,
    /// The default region. If there is none, the config must give one.
    pub region: Option<&'static str>,
    /// The default of the store's `addressing`.
    pub addressing: StoreAddressing,
    pub hosts: ProviderHosts,
    pub abilities: Abilities,
    /// The default of the store's `guard_headers`. It is on where a store may obey `x-amz-*`
    /// headers that were not signed.
    pub guard_headers: bool,
    /// Whether the guard headers also fix the ACL. Some providers refuse any ACL.
    pub pin_acl: bool,
    /// Whether a CreateBucket request must name the region.
    pub location_constraint: bool,
    /// The most bytes in the last segment of a key, if that has a limit of its own.
    pub max_name_bytes: Option<usize>,
    /// A key that contains one of these can name an old version of another key.
    pub old_version_markers: &'static [&'static str],
    /// How the names of directory buckets end, if the provider has such buckets.
    pub directory_bucket_suffix: Option<&'static str>,
    /// The storage class to ask for on temporary objects. It is needed where a bucket's default
    /// class can be one that bills a minimum time.
    pub temporary_storage_class: Option<&'static str>,
    /// Whether `web_identity` credentials come from AWS's STS, unless another endpoint is set.
    pub uses_aws_sts: bool,
    pub lifecycle: LifecycleFormat,
    pub cors: CorsFormat,
    /// Whether a CORS rule's origin may have its `*` only at the start of the host.
    pub cors_wildcard_must_lead: bool,
    /// The provider's risks, beside [`Risk::OF_EVERY_PROVIDER`].
    pub risks: &'static [Risk],
    /// Lines of TOML that `presignd init` adds to the store's table.
    pub init_lines: &'static [&'static str],
}

impl Provider {
    pub fn has_risk(&self, risk: Risk) -> bool {
        self.risks.contains(&risk) || Risk::OF_EVERY_PROVIDER.contains(&risk)
    }
}

/// Which lifecycle rules a provider takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LifecycleFormat {
    S3,
    /// S3's rules, except one that aborts multipart uploads.
    WithoutAbort,
    /// S3's rules, where each expiry needs a second rule that removes its delete markers.
    WithDeleteMarkers,
    /// Google's own format.
    Gcs,
}

/// How a provider is told which origins may use a bucket.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CorsFormat {
    /// By S3's CORS rules on the bucket.
    S3,
    /// By MinIO's environment variable, for the whole server. Some builds take S3's rules too.
    MinioVariable,
    /// By rules in Google's own format, and never by S3's.
    Gcs,
}
