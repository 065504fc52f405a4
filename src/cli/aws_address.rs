//! Works out the endpoint and region that the AWS CLI would sign for.

use super::aws_profile::Profile;
use crate::sigv4::Endpoint;
use crate::store::aws::{self, HostVariant};
use crate::store::{Provider, StoreAddressing};

/// The flags of `presignd sign` that say where the store is.
pub struct AddressFlags<'a> {
    pub provider: Option<&'static Provider>,
    pub endpoint: Option<&'a str>,
    pub region: Option<&'a str>,
    /// Whether `--profile` was given.
    pub names_profile: bool,
}

/// Where a store is, and how to sign for it.
pub struct StoreAddress {
    /// The provider whose defaults were used. The endpoint's host may belong to another.
    pub provider: &'static Provider,
    pub endpoint: Endpoint,
    /// The region as it goes into a signature.
    pub region: String,
    pub addressing: StoreAddressing,
}

impl StoreAddress {
    /// Flags come first, then the environment, the profile and the provider's defaults.
    pub fn resolve(flags: &AddressFlags<'_>, profile: &Profile) -> Result<Self, String> {
        let given_endpoint = flags.given_endpoint(profile);
        let provider = match flags.provider {
            Some(provider) => provider,
            None if given_endpoint.is_some() => Provider::generic(),
            None => Provider::aws(),
        };
        let region = resolve_region(flags, profile, provider)?;
        check_signature_version(profile)?;
        let addressing = match profile.setting("s3.addressing_style").as_deref() {
            Some("path") => StoreAddressing::Path,
            Some("virtual") => StoreAddressing::Virtual,
            _ => provider.addressing,
        };

        let settings = AwsHostSettings::of(profile);
        let host = if let Some(given) = given_endpoint {
            if flags.provider.is_none_or(|provider| provider.hosts.has_aws_variants)
                && let Some(setting) = settings.first_enabled()
            {
                return Err(format!("{setting} cannot go with an endpoint of your own"));
            }
            given
        } else if provider.hosts.has_aws_variants {
            settings.host(&region, addressing)?
        } else {
            let host = provider.endpoint_in(&region);
            host.ok_or_else(|| format!("provider {} needs --endpoint-url", provider.name))?
        };
        let endpoint = Endpoint::new(&host).map_err(|error| error.to_string())?;
        let region = provider.signing_region(&region).to_owned();
        Ok(Self { provider, endpoint, region, addressing })
    }
}

impl AddressFlags<'_> {
    /// The provider whose own defaults come before the environment and the profile. That is one
    /// with hosts of its own, named without `--profile`: settings that merely happen to be there are
    /// then probably meant for another store.
    fn overriding_provider(&self) -> Option<&'static Provider> {
        if self.names_profile {
            return None;
        }
        self.provider.filter(|provider| provider.is_hosted())
    }

    fn given_endpoint(&self, profile: &Profile) -> Option<String> {
        if let Some(endpoint) = self.endpoint {
            return Some(endpoint.to_owned());
        }
        if self.overriding_provider().is_some() {
            return None;
        }
        profile.endpoint()
    }

    fn given_region(&self, profile: &Profile) -> Option<String> {
        if let Some(region) = self.region {
            return Some(region.to_owned());
        }
        if self.overriding_provider().is_some_and(|provider| provider.region.is_some()) {
            return None;
        }
        profile.region()
    }
}

fn resolve_region(
    flags: &AddressFlags<'_>,
    profile: &Profile,
    provider: &Provider,
) -> Result<String, String> {
    let default = provider.region.or(provider.hosts.global_region);
    let region = flags.given_region(profile).or(default.map(Into::into));
    let region = region.ok_or_else(|| format!("provider {} needs --region", provider.name))?;
    Provider::check_region(&region).map_err(|fault| format!("the region {fault}"))?;
    Ok(region)
}

fn check_signature_version(profile: &Profile) -> Result<(), &'static str> {
    match profile.setting("s3.signature_version").as_deref() {
        None | Some("s3v4" | "s3v4-query" | "v4") => Ok(()),
        Some(_) => {
            Err("the profile's signature_version is not s3v4, the only one that is supported")
        }
    }
}

/// The settings of the AWS CLI that choose among AWS's hosts for a region.
struct AwsHostSettings {
    variant: HostVariant,
    accelerate: bool,
    /// Whether us-east-1 uses the global host.
    global_us_east_1: bool,
}

impl AwsHostSettings {
    fn of(profile: &Profile) -> Self {
        let is_true = |value: String| value.eq_ignore_ascii_case("true");
        let fips = profile.is_enabled("AWS_USE_FIPS_ENDPOINT", "use_fips_endpoint");
        // The setting for S3 alone comes before the general one, and even before its variable.
        let dualstack = match profile.setting("s3.use_dualstack_endpoint") {
            Some(value) => is_true(value),
            None => profile.is_enabled("AWS_USE_DUALSTACK_ENDPOINT", "use_dualstack_endpoint"),
        };
        Self {
            variant: HostVariant { fips, dualstack },
            accelerate: profile.setting("s3.use_accelerate_endpoint").is_some_and(is_true),
            global_us_east_1: profile.wants_global_host(),
        }
    }

    /// The name of the first setting that asks for a special host.
    fn first_enabled(&self) -> Option<&'static str> {
        if self.variant.fips {
            Some("use_fips_endpoint")
        } else if self.variant.dualstack {
            Some("use_dualstack_endpoint")
        } else if self.accelerate {
            Some("use_accelerate_endpoint")
        } else {
            None
        }
    }

    fn host(&self, region: &str, addressing: StoreAddressing) -> Result<String, &'static str> {
        if self.variant.fips && region.starts_with("cn-") {
            return Err("use_fips_endpoint: there is no such host in China");
        }
        let is_global = region == "us-east-1" && self.global_us_east_1;
        let region = if is_global { aws::GLOBAL_REGION } else { region };
        let regional_host = aws::s3_host(region, self.variant);
        if !self.accelerate {
            return Ok(regional_host);
        }

        let is_fips = regional_host.starts_with("s3-fips");
        let is_main_partition = regional_host.ends_with(".amazonaws.com");
        if is_fips || addressing == StoreAddressing::Path || !is_main_partition {
            return Err("use_accelerate_endpoint cannot go with FIPS, path style or this region");
        }
        let dualstack = if self.variant.dualstack { ".dualstack" } else { "" };
        Ok(format!("s3-accelerate{dualstack}.amazonaws.com"))
    }
}
