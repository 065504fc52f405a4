//! The provider table. To add a provider, add a row to [`PROVIDERS`].
//!
//! A row names only what differs from [`DEFAULTS`]. `row.rs` explains each field.

use super::abilities::Support::{No, Unconfirmed, Yes};
use super::abilities::{Abilities, MAX_PUT};
use super::aws::{self, HostVariant};
use super::hosts::{HostRegion, ProviderHosts, StoreAddressing};
use super::risk::Risk;
use super::row::{CorsFormat, LifecycleFormat, Provider};
use crate::base::clock::DAY;
use crate::base::units::{GIB, MIB, TIB};

/// A store that follows S3 and has no known quirk.
const DEFAULTS: Provider = Provider {
    name: "",
    region: Some("us-east-1"),
    addressing: StoreAddressing::Path,
    hosts: ProviderHosts::NONE,
    abilities: Abilities::ASSUMED,
    guard_headers: false,
    pin_acl: false,
    location_constraint: false,
    max_name_bytes: None,
    old_version_markers: &[],
    directory_bucket_suffix: None,
    temporary_storage_class: None,
    uses_aws_sts: false,
    lifecycle: LifecycleFormat::S3,
    cors: CorsFormat::S3,
    cors_wildcard_must_lead: false,
    risks: &[],
    init_lines: &[],
};

/// The row of the default provider.
pub const GENERIC: Provider = Provider {
    name: "generic",
    // An unknown store may be one that obeys unsigned headers.
    guard_headers: true,
    ..DEFAULTS
};

/// The row of Amazon S3, which is the default of `presignd sign`.
pub const AWS: Provider = Provider {
    name: "aws",
    region: None,
    addressing: StoreAddressing::Virtual,
    hosts: ProviderHosts {
        in_region: Some(|region| aws::s3_host(region, HostVariant::default())),
        recognize: aws::recognize,
        signing_region: aws::signing_region,
        // With no region, the AWS CLI signs for the global host.
        global_region: Some(aws::GLOBAL_REGION),
        has_aws_variants: true,
        virtual_suffixes: &[".amazonaws.com", ".amazonaws.com.cn"],
        is_website: |host| host.contains("s3-website"),
        needs_sigv4a: |host| host.contains("accesspoint.s3-global."),
        often_confused: |region| {
            vec!["s3.amazonaws.com".into(), aws::s3_host(region, HostVariant::default())]
        },
        ..ProviderHosts::NONE
    },
    abilities: Abilities { max_ttl: 7 * DAY, ..Abilities::UNLIMITED },
    // Outside us-east-1, AWS creates a bucket only if the request's body names the region.
    location_constraint: true,
    directory_bucket_suffix: Some("--x-s3"),
    uses_aws_sts: true,
    risks: &[Risk::ObjectLock],
    ..DEFAULTS
};

/// Every provider. The order matters only to messages, which list the names in it.
pub static PROVIDERS: &[Provider] = &[
    AWS,
    // Yandex Object Storage.
    Provider {
        name: "yandex",
        region: Some("ru-central1"),
        addressing: StoreAddressing::Virtual,
        // There is one host for Russia and one for Kazakhstan.
        hosts: ProviderHosts {
            in_region: Some(|region| {
                let country = if region.starts_with("kz1") { "kz" } else { "net" };
                format!("storage.yandexcloud.{country}")
            }),
            recognize: |host| {
                if host.is_within("storage.yandexcloud.net") || host.is_within("s3.yandexcloud.net")
                {
                    Some(HostRegion::Named("ru-central1"))
                } else if host.is_within("storage.yandexcloud.kz") {
                    Some(HostRegion::Named("kz1"))
                } else {
                    None
                }
            },
            region_warning: |region| {
                let is_known = region.starts_with("ru-central1") || region.starts_with("kz1");
                (!is_known).then_some("is neither ru-central1 nor kz1, so the Russian host is used")
            },
            virtual_suffixes: &["storage.yandexcloud.net"],
            is_website: |host| host.starts_with("website.yandexcloud."),
            often_confused: |_| {
                vec!["storage.yandexcloud.net".into(), "storage.yandexcloud.kz".into()]
            },
            ..ProviderHosts::NONE
        },
        abilities: Abilities {
            max_ttl: 30 * DAY,
            post: Yes,
            if_none_match_on_put: Yes,
            if_none_match_on_complete: Yes,
            ..Abilities::ASSUMED
        },
        // A bucket's default class can be one that bills a minimum time for each object.
        temporary_storage_class: Some("STANDARD"),
        risks: &[Risk::FormStorageClass, Risk::ObjectLock],
        ..DEFAULTS
    },
    // VK Cloud.
    Provider {
        name: "vk",
        region: Some("ru-msk"),
        addressing: StoreAddressing::Virtual,
        hosts: ProviderHosts {
            in_region: Some(|region| format!("hb.{region}.vkcloud-storage.ru")),
            recognize: |host| {
                let domains = ["vkcloud-storage.ru", "vkcs.cloud", "bizmrg.com"];
                let label = domains.into_iter().find_map(|domain| host.label_before(domain))?;
                // Other services share these domains. Only storage has the label `hb` or `ib`.
                if !host.has_label("hb") && !host.has_label("ib") {
                    return None;
                }
                // A host that names no region is in Moscow.
                Some(HostRegion::Named(if label.contains('-') { label } else { "ru-msk" }))
            },
            virtual_suffixes: &[".vkcloud-storage.ru", "hb.bizmrg.com"],
            often_confused: |region| {
                vec![format!("hb.{region}.vkcloud-storage.ru"), "hb.bizmrg.com".into()]
            },
            ..ProviderHosts::NONE
        },
        // Its lifecycle rules cannot abort multipart uploads.
        lifecycle: LifecycleFormat::WithoutAbort,
        ..DEFAULTS
    },
    // Cloudflare R2.
    Provider {
        name: "r2",
        region: Some("auto"),
        // Each account has a host of its own, so the config must give the endpoint.
        hosts: ProviderHosts {
            recognize: |host| {
                host.subdomain_of("r2.cloudflarestorage.com").map(|_| HostRegion::Unknown)
            },
            ..ProviderHosts::NONE
        },
        abilities: Abilities {
            // Its size limits are a little below the usual ones.
            max_put: MAX_PUT - 5 * MIB,
            max_object_size: 5 * TIB - 5 * GIB,
            post: No,
            if_none_match_on_put: Yes,
            if_none_match_on_complete: Unconfirmed,
            ..Abilities::ASSUMED
        },
        ..DEFAULTS
    },
    // MinIO.
    Provider {
        name: "minio",
        abilities: Abilities {
            post: Yes,
            if_none_match_on_put: Yes,
            if_none_match_on_complete: Yes,
            ..Abilities::ASSUMED
        },
        // It obeys an unsigned `x-amz-copy-source`, which turns an upload into a copy.
        guard_headers: true,
        // Its lifecycle rules cannot abort multipart uploads.
        lifecycle: LifecycleFormat::WithoutAbort,
        // The open-source build has no CORS rules for each bucket.
        cors: CorsFormat::MinioVariable,
        risks: &[Risk::UnsignedUploads, Risk::ForceDelete, Risk::NoGuards],
        init_lines: &[
            "# Open-source MinIO takes uploads from anyone who has seen a presigned URL (CVE-2026-41145).",
            "# Once yours is patched or shielded, set this variable to unsigned-uploads.",
            "accepted_risks = { env = \"MINIO_RISK_DEALT_WITH\" }",
        ],
        ..DEFAULTS
    },
    // Ceph's RADOS Gateway.
    Provider {
        name: "ceph",
        abilities: Abilities {
            post: Yes,
            if_none_match_on_put: Yes,
            if_none_match_on_complete: No,
            copy_conditions: No,
            ..Abilities::ASSUMED
        },
        // Before 19.2.6 and 20.2.4, Ceph obeys an unsigned `x-amz-copy-source`.
        guard_headers: true,
        // Ceph obeys an unsigned `x-amz-acl`, so an uploader could make an object public.
        pin_acl: true,
        risks: &[Risk::MultipartTags, Risk::MergedMetadata, Risk::FormCacheControl, Risk::NoGuards],
        ..DEFAULTS
    },
    // SeaweedFS.
    Provider {
        name: "seaweedfs",
        abilities: Abilities {
            post: Yes,
            if_none_match_on_put: Yes,
            if_none_match_on_complete: Yes,
            copy_conditions: Yes,
            ..Abilities::ASSUMED
        },
        // It keeps objects as files in folders, and limits the length of a file's name.
        max_name_bytes: Some(255),
        // It serves an old version of KEY under the key `KEY.versions/v_ID`.
        old_version_markers: &[".versions/", ".versions\\"],
        // Its CORS rules can match `https://*.example.com`, but not `https://pr-*.example.com`.
        cors_wildcard_must_lead: true,
        risks: &[Risk::TemporaryForms],
        ..DEFAULTS
    },
    // Garage.
    Provider {
        name: "garage",
        region: Some("garage"),
        abilities: Abilities {
            // It takes a form for only 24 hours after it was signed.
            max_form_ttl: DAY,
            post: Yes,
            if_none_match_on_put: No,
            if_none_match_on_complete: No,
            ..Abilities::ASSUMED
        },
        ..DEFAULTS
    },
    // Google Cloud Storage.
    Provider {
        name: "gcs",
        region: Some("auto"),
        hosts: ProviderHosts {
            in_region: Some(|_| "storage.googleapis.com".into()),
            // All of Google's APIs share the domain, so a label must show that this one is storage.
            recognize: |host| {
                let subdomain = host.subdomain_of("googleapis.com")?;
                let is_storage = subdomain.split('.').any(|label| label.ends_with("storage"));
                is_storage.then_some(HostRegion::Unknown)
            },
            ..ProviderHosts::NONE
        },
        abilities: Abilities {
            post: Unconfirmed,
            if_none_match_on_put: No,
            if_none_match_on_complete: No,
            ..Abilities::ASSUMED
        },
        // It takes lifecycle and CORS rules only in formats of its own.
        lifecycle: LifecycleFormat::Gcs,
        cors: CorsFormat::Gcs,
        ..DEFAULTS
    },
    // Backblaze B2.
    Provider {
        name: "b2",
        region: None,
        hosts: ProviderHosts {
            in_region: Some(|region| format!("s3.{region}.backblazeb2.com")),
            recognize: |host| {
                let label = host.label_before("backblazeb2.com")?;
                // A region's name looks like `eu-central-003`.
                let is_region = label.matches('-').count() >= 2;
                Some(if is_region { HostRegion::Named(label) } else { HostRegion::Unknown })
            },
            ..ProviderHosts::NONE
        },
        abilities: Abilities {
            post: No,
            if_none_match_on_put: No,
            if_none_match_on_complete: No,
            ..Abilities::ASSUMED
        },
        // Each rule that expires objects needs a second one that removes their delete markers.
        lifecycle: LifecycleFormat::WithDeleteMarkers,
        ..DEFAULTS
    },
    // DigitalOcean Spaces.
    Provider {
        name: "spaces",
        region: None,
        addressing: StoreAddressing::Virtual,
        hosts: ProviderHosts {
            in_region: Some(|region| format!("{region}.digitaloceanspaces.com")),
            // It takes a signature for any region, so its host implies none.
            recognize: |host| {
                host.subdomain_of("digitaloceanspaces.com").map(|_| HostRegion::Unknown)
            },
            virtual_suffixes: &[".digitaloceanspaces.com"],
            is_website: |host| host.contains(".cdn.digitaloceanspaces."),
            ..ProviderHosts::NONE
        },
        abilities: Abilities {
            post: Unconfirmed,
            if_none_match_on_put: Yes,
            if_none_match_on_complete: Unconfirmed,
            ..Abilities::ASSUMED
        },
        // It is built on Ceph, so it may obey unsigned headers. Guard headers are off by default,
        // but `check` warns of that, and a new config turns them on.
        risks: &[Risk::NoGuards],
        init_lines: &["guard_headers = true"],
        ..DEFAULTS
    },
    GENERIC,
];
