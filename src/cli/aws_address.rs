//! The endpoint and region that the AWS CLI would sign for.

use super::aws_profile::Profile;
use crate::sigv4::Endpoint;
use crate::store::aws::{self, HostVariant};
use crate::store::{Provider, StoreAddressing};

pub struct Flags<'a> {
    pub provider: Option<&'static Provider>,
    pub endpoint: Option<&'a str>,
    pub region: Option<&'a str>,
    pub names_profile: bool,
}

pub struct Address {
    pub preset: &'static Provider,
    pub endpoint: Endpoint,
    pub region: String,
    pub addressing: StoreAddressing,
}

impl Address {
    /// Flags come first, then the environment, the profile and the provider.
    pub fn of(flags: &Flags<'_>, profile: &Profile) -> Result<Self, String> {
        // Settings that are merely lying about are probably for another store than the one named.
        let hosted = flags.provider.filter(|provider| provider.is_hosted() && !flags.names_profile);
        let given = flags
            .endpoint
            .map(Into::into)
            .or_else(|| profile.endpoint().filter(|_| hosted.is_none()));
        let ambient_region =
            profile.region().filter(|_| hosted.is_none_or(|provider| provider.region.is_none()));
        let preset = match (flags.provider, &given) {
            (Some(provider), _) => provider,
            (None, Some(_)) => Provider::generic(),
            (None, None) => Provider::aws(),
        };
        let default_region = preset.region.or(preset.hosts.global_region);
        let region =
            flags.region.map(Into::into).or(ambient_region).or(default_region.map(Into::into));
        let region: String =
            region.ok_or_else(|| format!("provider {} needs --region", preset.name))?;
        Provider::check_region(&region).map_err(|fault| format!("the region {fault}"))?;
        if profile
            .setting("s3.signature_version")
            .is_some_and(|version| !["s3v4", "s3v4-query", "v4"].contains(&&*version))
        {
            return Err(
                "the profile's signature_version is not s3v4, the only one that is supported"
                    .into(),
            );
        }
        let addressing = match profile.setting("s3.addressing_style").as_deref() {
            Some("path") => StoreAddressing::Path,
            Some("virtual") => StoreAddressing::Virtual,
            _ => preset.addressing,
        };

        let variant = Variant::of(profile);
        let host = match given {
            None if preset.hosts.has_aws_variants => variant.host(&region, addressing, profile)?,
            None => preset
                .endpoint_in(&region)
                .ok_or_else(|| format!("provider {} needs --endpoint-url", preset.name))?,
            Some(given) => match variant.setting() {
                Some(setting)
                    if flags.provider.is_none_or(|provider| provider.hosts.has_aws_variants) =>
                {
                    return Err(format!("{setting} cannot go with an endpoint of your own"));
                }
                _ => given,
            },
        };
        let endpoint = Endpoint::new(&host).map_err(|error| error.to_string())?;
        Ok(Self { preset, endpoint, region: preset.signing_region(&region).to_owned(), addressing })
    }
}

/// Which of AWS's kinds of host the settings ask for.
struct Variant {
    options: HostVariant,
    accelerate: bool,
}

impl Variant {
    fn of(profile: &Profile) -> Self {
        let is_true = |value: String| value.eq_ignore_ascii_case("true");
        let dualstack = profile.setting("s3.use_dualstack_endpoint").map(is_true);
        let options = HostVariant {
            fips: profile.switch("AWS_USE_FIPS_ENDPOINT", "use_fips_endpoint"),
            dualstack: dualstack.unwrap_or_else(|| {
                profile.switch("AWS_USE_DUALSTACK_ENDPOINT", "use_dualstack_endpoint")
            }),
        };
        Self {
            options,
            accelerate: profile.setting("s3.use_accelerate_endpoint").is_some_and(is_true),
        }
    }

    /// The first of the settings that is on.
    fn setting(&self) -> Option<&'static str> {
        let all = [
            (self.options.fips, "use_fips_endpoint"),
            (self.options.dualstack, "use_dualstack_endpoint"),
            (self.accelerate, "use_accelerate_endpoint"),
        ];
        all.into_iter().find_map(|(on, name)| on.then_some(name))
    }

    fn host(
        &self,
        region: &str,
        addressing: StoreAddressing,
        profile: &Profile,
    ) -> Result<String, String> {
        let region = if region == "us-east-1" && profile.wants_global_host() {
            "aws-global"
        } else {
            region
        };
        let host = aws::s3_host(region, self.options);
        if self.options.fips && region.starts_with("cn-") {
            return Err("use_fips_endpoint: there is no such host in China".into());
        }
        if !self.accelerate {
            return Ok(host);
        }
        if host.starts_with("s3-fips")
            || addressing == StoreAddressing::Path
            || !host.ends_with(".amazonaws.com")
        {
            return Err(
                "use_accelerate_endpoint cannot go with FIPS, path style or this region".into()
            );
        }
        Ok(format!(
            "s3-accelerate{}.amazonaws.com",
            if self.options.dualstack { ".dualstack" } else { "" }
        ))
    }
}
