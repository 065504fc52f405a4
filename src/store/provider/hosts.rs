//! How a row of the provider table describes that provider's host names.

use crate::names::BucketName;
use crate::sigv4::{self, Endpoint};

/// Where a bucket's name goes in its URLs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StoreAddressing {
    /// At the start of the path.
    Path,
    /// At the start of the host name.
    Virtual,
    /// Nowhere, because the endpoint is the bucket's own address.
    Bucket,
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

/// The hosts that a provider runs.
#[derive(Debug)]
pub struct ProviderHosts {
    /// Gives the host of a region. If this is `None`, the config must give an `endpoint`.
    pub in_region: Option<fn(&str) -> String>,
    /// Gives a host's region, or `None` if the host is not this provider's. No two providers may
    /// recognize the same host.
    pub recognize: fn(HostName<'_>) -> Option<HostRegion<'_>>,
    /// Turns the region that a user named into the one that goes into a signature.
    pub signing_region: fn(&str) -> &str,
    /// Gives a warning about a region for which `in_region` can only guess the host.
    pub region_warning: fn(&str) -> Option<&'static str>,
    /// The region that `presignd sign` uses if it finds no other. A config does not get it.
    pub global_region: Option<&'static str>,
    /// Whether the AWS CLI's settings for FIPS, dual-stack and accelerated hosts apply.
    pub has_aws_variants: bool,
    /// An endpoint that ends in one of these gets virtual style, even if the config names no
    /// `provider`. Do not add to these lists: configs in use have path style on all other hosts.
    pub virtual_suffixes: &'static [&'static str],
    /// Whether a host serves only public files, as a website or a CDN does.
    pub is_website: fn(&str) -> bool,
    /// Whether a host takes only Signature V4A, which presignd does not make.
    pub needs_sigv4a: fn(&str) -> bool,
    /// Gives the hosts that are easily signed for by mistake in a region. `presignd inspect` tries
    /// them when a signature does not match.
    pub often_confused: fn(&str) -> Vec<String>,
}

impl ProviderHosts {
    /// For a store that its users run themselves, under any host name.
    pub const NONE: Self = Self {
        in_region: None,
        recognize: |_| None,
        signing_region: |region| region,
        region_warning: |_| None,
        global_region: None,
        has_aws_variants: false,
        virtual_suffixes: &[],
        is_website: |_| false,
        needs_sigv4a: |_| false,
        often_confused: |_| Vec::new(),
    };
}

/// What one of a provider's hosts says about its region.
#[derive(Clone, Copy)]
pub enum HostRegion<'a> {
    Named(&'a str),
    Unknown,
}

impl<'a> HostRegion<'a> {
    pub fn name(self) -> Option<&'a str> {
        match self {
            Self::Named(name) => Some(name),
            Self::Unknown => None,
        }
    }
}

/// A host name without a port. Its first labels may be a bucket's name.
#[derive(Clone, Copy)]
pub struct HostName<'a>(&'a str);

impl<'a> HostName<'a> {
    pub fn without_port(host: &'a str) -> Self {
        Self(host.split_once(':').map_or(host, |(name, _port)| name))
    }

    /// All that stands before `.domain`, if the host ends in that.
    pub fn subdomain_of(self, domain: &str) -> Option<&'a str> {
        self.0.strip_suffix(domain)?.strip_suffix('.')
    }

    /// The one label that stands just before `.domain`, if the host ends in that.
    pub fn label_before(self, domain: &str) -> Option<&'a str> {
        self.subdomain_of(domain)?.rsplit('.').next()
    }

    /// Whether the host is `domain` or one of its subdomains.
    pub fn is_within(self, domain: &str) -> bool {
        self.0 == domain || self.subdomain_of(domain).is_some()
    }

    pub fn has_label(self, wanted: &str) -> bool {
        self.0.split('.').any(|label| label == wanted)
    }

    pub fn ends_with(self, suffix: &str) -> bool {
        self.0.ends_with(suffix)
    }
}
