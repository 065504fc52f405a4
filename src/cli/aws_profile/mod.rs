//! Finds credentials, a region and an endpoint where the AWS CLI does: in its environment variables
//! and in its two files.

mod files;

use ini::{Ini, Properties};

use self::files::get;
use crate::base::text::quoted;
use crate::sigv4::Credentials;
use crate::store::credentials::env_variable;

const EXPORT_ADVICE: &str = "run `eval \"$(aws configure export-credentials --format env)\"` first";

/// The settings with which a profile gets its credentials over the network.
const NETWORK_SOURCES: [&str; 5] =
    ["role_arn", "sso_session", "sso_start_url", "web_identity_token_file", "login_session"];

/// A profile of the AWS CLI, together with the environment variables that can override it.
pub struct Profile {
    name: String,
    /// Whether `--profile` named it. It then comes before credentials in the environment.
    is_from_flag: bool,
    credentials_file: Ini,
    config_file: Ini,
}

impl Profile {
    /// Loads the profile that `--profile` or the environment names, or else the default one.
    pub fn load(flag: Option<&str>) -> Result<Self, String> {
        let given_name = flag
            .map(Into::into)
            .or_else(|| env_variable("AWS_PROFILE"))
            .or_else(|| env_variable("AWS_DEFAULT_PROFILE"));
        let must_exist = given_name.is_some();
        let profile = Self {
            name: given_name.unwrap_or("default".into()),
            is_from_flag: flag.is_some(),
            credentials_file: files::load("AWS_SHARED_CREDENTIALS_FILE", "credentials")?,
            config_file: files::load("AWS_CONFIG_FILE", "config")?,
        };
        if must_exist && profile.sections().next().is_none() {
            return Err(format!("there is no AWS profile {}", quoted(&profile.name)));
        }
        Ok(profile)
    }

    /// The profile's sections in both files, in order of precedence.
    fn sections(&self) -> impl Iterator<Item = &Properties> {
        let in_config = files::named_section(&self.config_file, "profile", &self.name);
        // Only the default profile may leave out the word `profile` in the config file.
        let bare_default =
            if self.name == "default" { self.config_file.section(Some("default")) } else { None };
        [self.credentials_file_section(), in_config, bare_default].into_iter().flatten()
    }

    fn credentials_file_section(&self) -> Option<&Properties> {
        self.credentials_file.section(Some(self.name.as_str()))
    }

    /// Looks up a setting. One that is nested under `s3 =` has a name like `s3.addressing_style`.
    pub fn setting(&self, name: &str) -> Option<String> {
        self.sections().find_map(|section| get(section, name))
    }

    /// Whether an option is on. The environment's `variable` comes before the profile's `setting`.
    pub fn is_enabled(&self, variable: &str, setting: &str) -> bool {
        env_variable(variable)
            .or_else(|| self.setting(setting))
            .is_some_and(|value| value.eq_ignore_ascii_case("true"))
    }

    /// Whether us-east-1 should use its legacy host, `s3.amazonaws.com`.
    pub fn wants_global_host(&self) -> bool {
        let choice = env_variable("AWS_S3_US_EAST_1_REGIONAL_ENDPOINT")
            .or_else(|| self.setting("s3.us_east_1_regional_endpoint"));
        choice.is_some_and(|choice| choice == "legacy")
    }

    /// The static credentials that the AWS CLI would use. It is an error if it would use others.
    pub fn credentials(&self) -> Result<Credentials, String> {
        if !self.is_from_flag && env_variable("AWS_ACCESS_KEY_ID").is_some() {
            return static_credentials(|name| env_variable(&name.to_ascii_uppercase()))
                .ok_or("AWS_ACCESS_KEY_ID is set, and AWS_SECRET_ACCESS_KEY is not".into());
        }
        if let Some(source) = NETWORK_SOURCES.iter().find(|name| self.setting(name).is_some()) {
            return Err(format!(
                "the profile gets its credentials by {source}, which needs the network; {EXPORT_ADVICE}"
            ));
        }
        if let Some(source) = self.overriding_source() {
            return Err(format!(
                "the AWS CLI would get its credentials by {source}; {EXPORT_ADVICE}"
            ));
        }
        let in_files =
            self.sections().find_map(|section| static_credentials(|name| get(section, name)));
        in_files.ok_or_else(|| {
            "no credentials: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or name a profile that \
             holds them"
                .into()
        })
    }

    /// A source that the AWS CLI would prefer to the profile's static credentials.
    fn overriding_source(&self) -> Option<&'static str> {
        if !self.is_from_flag && env_variable("AWS_WEB_IDENTITY_TOKEN_FILE").is_some() {
            return Some("AWS_WEB_IDENTITY_TOKEN_FILE");
        }
        // A process comes after the credentials file, but before the config file.
        let is_in_credentials_file = self
            .credentials_file_section()
            .is_some_and(|section| get(section, "aws_access_key_id").is_some());
        if !is_in_credentials_file && self.setting("credential_process").is_some() {
            return Some("credential_process");
        }
        None
    }

    pub fn region(&self) -> Option<String> {
        env_variable("AWS_REGION")
            .or_else(|| env_variable("AWS_DEFAULT_REGION"))
            .or_else(|| self.setting("region"))
    }

    pub fn endpoint(&self) -> Option<String> {
        if self.is_enabled("AWS_IGNORE_CONFIGURED_ENDPOINT_URLS", "ignore_configured_endpoint_urls")
        {
            return None;
        }
        env_variable("AWS_ENDPOINT_URL_S3")
            .or_else(|| env_variable("AWS_ENDPOINT_URL"))
            .or_else(|| self.services_endpoint())
            .or_else(|| self.setting("endpoint_url"))
    }

    /// The S3 endpoint in the `[services NAME]` section that the profile refers to.
    fn services_endpoint(&self) -> Option<String> {
        let name = self.setting("services")?;
        let section = files::named_section(&self.config_file, "services", &name)?;
        get(section, "s3.endpoint_url")
    }
}

/// Builds credentials from the settings that `lookup` finds by their lower-case names.
fn static_credentials(lookup: impl Fn(&str) -> Option<String>) -> Option<Credentials> {
    let credentials =
        Credentials::new(lookup("aws_access_key_id")?, lookup("aws_secret_access_key")?);
    Some(match lookup("aws_security_token").or_else(|| lookup("aws_session_token")) {
        Some(token) => credentials.with_session_token(token),
        None => credentials,
    })
}
