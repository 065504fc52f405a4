//! What each provider needs and can do. `docs/providers.md` says what was run and what was read.

use StoreAddressing::{Path, Virtual};
use Support::{No, Unconfirmed, Yes};

use super::hosts;
use crate::base::clock::DAY;
use crate::base::units::{GIB, MIB, TIB};
use crate::names::BucketName;
use crate::sigv4::{self, Endpoint};

/// The most that one PUT, form upload or part may carry.
const MAX_PUT: u64 = 5 * GIB;
pub const MAX_PARTS: u64 = 10_000;

/// Where a bucket's name goes in its URLs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StoreAddressing {
    Path,
    Virtual,
    /// Nowhere: the endpoint is the bucket.
    Bucket,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Support {
    Yes,
    No,
    /// A feature is then allowed with a warning, and a protection counts as missing.
    Unconfirmed,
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

#[derive(Clone, Copy, Debug)]
pub struct Abilities {
    pub max_ttl: u64,
    pub max_form_ttl: u64,
    pub max_put: u64,
    pub max_object_size: u64,
    pub post: Support,
    pub if_none_match_on_put: Support,
    pub if_none_match_on_complete: Support,
    /// Whether a copy honours `If-Match` on its source, and `If-Match` and `If-None-Match` on its destination.
    pub copy_conditions: Support,
}

impl Abilities {
    /// All that the protocol itself permits.
    pub const UNLIMITED: Self = Self {
        max_ttl: u64::MAX,
        max_object_size: MAX_PARTS * MAX_PUT,
        copy_conditions: Yes,
        ..can(Yes, Yes, Yes)
    };

    /// The most bytes in one PUT or form, or in a `multipart` upload.
    pub fn largest_upload(&self, multipart: bool) -> u64 {
        if multipart { self.max_object_size } else { self.max_object_size.min(self.max_put) }
    }

    /// The longest lifetime of a URL, or of a `form` upload.
    pub fn longest_ttl(&self, form: bool) -> u64 {
        if form { self.max_ttl.min(self.max_form_ttl) } else { self.max_ttl }
    }
}

#[derive(Debug)]
pub struct Provider {
    pub name: &'static str,
    /// `None`: the config must give it.
    pub region: Option<&'static str>,
    pub addressing: StoreAddressing,
    /// The store may obey `x-amz-*` headers that were not signed.
    pub guard_headers: bool,
    /// The guard headers include the ACL.
    pub pin_acl: bool,
    /// CreateBucket must name the region.
    pub location_constraint: bool,
    /// The most bytes in the last segment of a key, if that has a limit of its own.
    pub max_name_bytes: Option<usize>,
    /// The storage class to ask for on temporary objects, where a bucket's default class can be one
    /// that bills a minimum time.
    pub temporary_storage_class: Option<&'static str>,
    pub lifecycle: LifecycleFormat,
    pub abilities: Abilities,
}

const fn can(post: Support, put: Support, complete: Support) -> Abilities {
    Abilities {
        max_ttl: 7 * DAY,
        max_form_ttl: u64::MAX,
        max_put: MAX_PUT,
        max_object_size: 5 * TIB,
        post,
        if_none_match_on_put: put,
        if_none_match_on_complete: complete,
        copy_conditions: Unconfirmed,
    }
}

const BASE: Provider = Provider {
    name: "generic",
    region: Some("us-east-1"),
    addressing: Path,
    guard_headers: false,
    pin_acl: false,
    location_constraint: false,
    max_name_bytes: None,
    temporary_storage_class: None,
    lifecycle: LifecycleFormat::S3,
    abilities: can(Unconfirmed, Unconfirmed, Unconfirmed),
};

static PROVIDERS: [Provider; 12] = [
    Provider {
        name: "aws",
        region: None,
        addressing: Virtual,
        location_constraint: true,
        abilities: Abilities { max_ttl: 7 * DAY, ..Abilities::UNLIMITED },
        ..BASE
    },
    Provider {
        name: "yandex",
        region: Some("ru-central1"),
        addressing: Virtual,
        temporary_storage_class: Some("STANDARD"),
        abilities: Abilities { max_ttl: 30 * DAY, ..can(Yes, Yes, Yes) },
        ..BASE
    },
    Provider {
        name: "vk",
        region: Some("ru-msk"),
        addressing: Virtual,
        lifecycle: LifecycleFormat::WithoutAbort,
        ..BASE
    },
    Provider {
        name: "r2",
        region: Some("auto"),
        abilities: Abilities {
            max_put: MAX_PUT - 5 * MIB,
            max_object_size: 5 * TIB - 5 * GIB,
            ..can(No, Yes, Unconfirmed)
        },
        ..BASE
    },
    Provider {
        name: "minio",
        guard_headers: true,
        lifecycle: LifecycleFormat::WithoutAbort,
        abilities: can(Yes, Yes, Yes),
        ..BASE
    },
    Provider {
        name: "ceph",
        guard_headers: true,
        pin_acl: true,
        abilities: Abilities { copy_conditions: No, ..can(Yes, Yes, No) },
        ..BASE
    },
    Provider {
        name: "seaweedfs",
        max_name_bytes: Some(255),
        abilities: Abilities { copy_conditions: Yes, ..can(Yes, Yes, Yes) },
        ..BASE
    },
    Provider {
        name: "garage",
        region: Some("garage"),
        abilities: Abilities { max_form_ttl: DAY, ..can(Yes, No, No) },
        ..BASE
    },
    Provider {
        name: "gcs",
        region: Some("auto"),
        lifecycle: LifecycleFormat::Gcs,
        abilities: can(Unconfirmed, No, No),
        ..BASE
    },
    Provider {
        name: "b2",
        region: None,
        lifecycle: LifecycleFormat::WithDeleteMarkers,
        abilities: can(No, No, No),
        ..BASE
    },
    Provider {
        name: "spaces",
        region: None,
        addressing: Virtual,
        abilities: can(Unconfirmed, Yes, Unconfirmed),
        ..BASE
    },
    Provider { guard_headers: true, ..BASE },
];

impl Provider {
    pub fn named(name: &str) -> Result<&'static Self, String> {
        PROVIDERS.iter().find(|provider| provider.name.eq_ignore_ascii_case(name)).ok_or_else(
            || {
                let names: Vec<_> = PROVIDERS.iter().map(|provider| provider.name).collect();
                format!("must be one of {}", names.join(", "))
            },
        )
    }

    pub fn generic() -> &'static Self {
        &PROVIDERS[PROVIDERS.len() - 1]
    }

    /// Whether the provider has addresses of its own.
    pub fn is_hosted(&self) -> bool {
        self.endpoint_in("").is_some()
    }

    pub fn endpoint_in(&self, region: &str) -> Option<String> {
        hosts::of_region(self.name, region)
    }

    /// `region` as it goes into a signature.
    pub fn signing_region<'a>(&self, region: &'a str) -> &'a str {
        if self.name == "aws" { hosts::aws(region, Default::default()).0 } else { region }
    }

    /// The provider that runs `host`, and the region that the host implies, if it does.
    pub fn of_host(host: &str) -> Option<(&'static Self, Option<&str>)> {
        let (name, region) = hosts::identify(host)?;
        Some((Self::named(name).ok()?, region))
    }

    /// Regions go into host names and credential scopes.
    pub fn check_region(region: &str) -> Result<&str, &'static str> {
        let allowed = |c: char| c.is_ascii_alphanumeric() || matches!(c, '-' | '_' | '.');
        let valid = !region.is_empty() && region.chars().all(allowed);
        if valid { Ok(region) } else { Err("must be a region's name, like eu-west-1") }
    }
}

impl StoreAddressing {
    pub fn locate(self, endpoint: &Endpoint, name: &BucketName) -> sigv4::Bucket {
        match self {
            Self::Path => endpoint.locate(name, sigv4::Addressing::Path),
            Self::Virtual => endpoint.locate(name, sigv4::Addressing::Virtual),
            Self::Bucket => endpoint.bind(name),
        }
    }
}
