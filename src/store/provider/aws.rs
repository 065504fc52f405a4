//! AWS's host names. They are too many to spell out in its row, and `presignd sign` and the
//! `web_identity` credentials need their variants too.

use super::hosts::{HostName, HostRegion};

/// The SDKs' name for the host `s3.amazonaws.com`, which they take in place of a region.
pub const GLOBAL_REGION: &str = "aws-global";
/// The same for the host `s3-external-1.amazonaws.com`.
const EXTERNAL_REGION: &str = "s3-external-1";

/// A group of regions that has a domain of its own.
struct Partition {
    region_prefix: &'static str,
    domain: &'static str,
}

/// A region belongs to the first partition that matches it. The last one matches any region.
const PARTITIONS: [Partition; 7] = [
    Partition { region_prefix: "cn-", domain: "amazonaws.com.cn" },
    Partition { region_prefix: "eusc-", domain: "amazonaws.eu" },
    Partition { region_prefix: "us-iso-", domain: "c2s.ic.gov" },
    Partition { region_prefix: "us-isob-", domain: "sc2s.sgov.gov" },
    Partition { region_prefix: "eu-isoe-", domain: "cloud.adc-e.uk" },
    Partition { region_prefix: "us-isof-", domain: "csp.hci.ic.gov" },
    Partition { region_prefix: "", domain: "amazonaws.com" },
];

/// Which variant of a region's S3 host is wanted.
#[derive(Clone, Copy, Default)]
pub struct HostVariant {
    pub fips: bool,
    pub dualstack: bool,
}

/// The region to sign for. `region` may be one of the SDKs' names for a special host, such as
/// `aws-global` or `fips-us-east-1`.
pub fn signing_region(region: &str) -> &str {
    match without_fips(region) {
        GLOBAL_REGION | EXTERNAL_REGION => "us-east-1",
        region => region,
    }
}

/// The S3 host of `region`, which may be one of the SDKs' names for a special host.
pub fn s3_host(region: &str, variant: HostVariant) -> String {
    let is_fips = variant.fips || without_fips(region) != region;
    if !is_fips && !variant.dualstack {
        match region {
            GLOBAL_REGION => return "s3.amazonaws.com".into(),
            EXTERNAL_REGION => return "s3-external-1.amazonaws.com".into(),
            _ => {}
        }
    }
    let fips = if is_fips { "-fips" } else { "" };
    let dualstack = if variant.dualstack { ".dualstack" } else { "" };
    let region = signing_region(region);
    format!("s3{fips}{dualstack}.{region}.{}", domain_of(region))
}

/// The host of the Security Token Service, which gives out temporary credentials.
pub fn sts_host(region: &str, fips: bool) -> String {
    // GovCloud's usual hosts are its FIPS ones.
    let fips = if fips && !region.starts_with("us-gov-") { "-fips" } else { "" };
    format!("sts{fips}.{region}.{}", domain_of(region))
}

/// Recognizes only the hosts of S3. Anyone's own store can run under AWS's domain as well, behind a
/// load balancer or on an instance.
pub(super) fn recognize(host: HostName<'_>) -> Option<HostRegion<'_>> {
    let subdomain = PARTITIONS.iter().find_map(|partition| host.subdomain_of(partition.domain))?;
    let is_load_balancer = subdomain.split('.').any(|label| label == "elb");
    let is_s3 = subdomain.split('.').any(|label| label == "s3" || label.starts_with("s3-"));
    if is_load_balancer || !is_s3 {
        return None;
    }
    // The region is in the last label, unless the host is a VPC endpoint, which adds `vpce`.
    let label = subdomain.rsplit('.').find(|label| *label != "vpce")?;
    Some(region_in_label(label))
}

/// Older hosts join the region to other words, as in `s3-fips-us-gov-west-1`.
fn region_in_label(label: &str) -> HostRegion<'_> {
    let region =
        label.trim_start_matches("s3-").trim_start_matches("website-").trim_start_matches("fips-");
    let looks_like_region =
        region.matches('-').count() >= 2 && region.ends_with(|c: char| c.is_ascii_digit());
    if region == "external-1" {
        HostRegion::Named("us-east-1")
    } else if looks_like_region {
        HostRegion::Named(region)
    } else {
        HostRegion::Unknown
    }
}

fn without_fips(region: &str) -> &str {
    region.trim_start_matches("fips-").trim_end_matches("-fips")
}

fn domain_of(region: &str) -> &'static str {
    let partition = PARTITIONS.iter().find(|partition| region.starts_with(partition.region_prefix));
    partition.map_or("", |partition| partition.domain)
}
