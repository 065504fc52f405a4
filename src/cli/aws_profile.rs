//! Keys, region and endpoint, from where the AWS CLI looks: its variables and its two files.

use std::path::PathBuf;

use ini::{Ini, ParseOption, Properties};

use crate::base::text::{quoted, read_file};
use crate::sigv4::Credentials;

pub struct Profile {
    /// A profile named on the command line comes before keys in the environment.
    chosen: bool,
    name: String,
    credentials_file: Ini,
    config_file: Ini,
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().map(|value| value.trim().to_owned()).filter(|value| !value.is_empty())
}

impl Profile {
    pub fn load(flag: Option<&str>) -> Result<Self, String> {
        let named = flag
            .map(Into::into)
            .or_else(|| variable("AWS_PROFILE"))
            .or_else(|| variable("AWS_DEFAULT_PROFILE"));
        let profile = Self {
            chosen: flag.is_some(),
            name: named.clone().unwrap_or("default".into()),
            credentials_file: file("AWS_SHARED_CREDENTIALS_FILE", "credentials")?,
            config_file: file("AWS_CONFIG_FILE", "config")?,
        };
        if named.is_some() && profile.sections().next().is_none() {
            return Err(format!("there is no AWS profile {}", quoted(&profile.name)));
        }
        Ok(profile)
    }

    /// In order of precedence.
    fn sections(&self) -> impl Iterator<Item = &Properties> {
        let default = self.config_file.section(Some("default")).filter(|_| self.name == "default");
        let named = self.config_file.section(Some(format!("profile {}", self.name)));
        [self.credentials_file.section(Some(&*self.name)), named, default].into_iter().flatten()
    }

    /// Settings nested under `s3 =` are found too.
    pub fn setting(&self, name: &str) -> Option<String> {
        self.sections().find_map(|section| get(section, name))
    }

    pub fn credentials(&self) -> Result<Credentials, String> {
        let from_variables = |name: &str| variable(&name.to_ascii_uppercase());
        if !self.chosen && from_variables("aws_access_key_id").is_some() {
            return keys(from_variables)
                .ok_or("AWS_ACCESS_KEY_ID is set, and AWS_SECRET_ACCESS_KEY is not".into());
        }
        if let Some(way) = ["role_arn", "sso_session", "sso_start_url"]
            .into_iter()
            .find(|way| self.setting(way).is_some())
        {
            return Err(format!(
                "the profile gets its keys by {way}, which needs the network; run \
                 `eval \"$(aws configure export-credentials --format env)\"` first"
            ));
        }
        self.sections().find_map(|section| keys(|name| get(section, name))).ok_or_else(|| {
            "no keys: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or name a profile that holds them".into()
        })
    }

    pub fn region(&self) -> Option<String> {
        variable("AWS_REGION")
            .or_else(|| variable("AWS_DEFAULT_REGION"))
            .or_else(|| self.setting("region"))
    }

    pub fn endpoint(&self) -> Option<String> {
        let of_services = || {
            let section = self
                .config_file
                .section(Some(format!("services {}", self.setting("services")?)))?;
            let mut under_s3 = section
                .iter()
                .skip_while(|(name, _)| *name != "s3")
                .skip(1)
                .take_while(|(_, value)| !value.is_empty());
            under_s3.find(|(name, _)| *name == "endpoint_url").map(|(_, url)| url.to_owned())
        };
        (variable("AWS_ENDPOINT_URL_S3").or_else(|| variable("AWS_ENDPOINT_URL")))
            .or_else(of_services)
            .or_else(|| self.setting("endpoint_url"))
    }
}

fn get(section: &Properties, name: &str) -> Option<String> {
    let found =
        section.iter().find(|(key, value)| key.eq_ignore_ascii_case(name) && !value.is_empty());
    found.map(|(_, value)| value.to_owned())
}

fn keys(get: impl Fn(&str) -> Option<String>) -> Option<Credentials> {
    let credentials = Credentials::new(get("aws_access_key_id")?, get("aws_secret_access_key")?);
    Some(match get("aws_session_token") {
        Some(token) => credentials.with_session_token(token),
        None => credentials,
    })
}

fn file(override_variable: &str, name: &str) -> Result<Ini, String> {
    let default = || Some(std::env::home_dir()?.join(".aws").join(name));
    let path = variable(override_variable).map(PathBuf::from).or_else(default);
    let Some(path) = path.filter(|path| path.exists()) else { return Ok(Ini::new()) };
    let text =
        read_file(&path).map_err(|cause| format!("{} cannot be read: {cause}", path.display()))?;
    // The parser takes an indented comment for an error.
    let text: Vec<_> = text.lines().map(str::trim).collect();
    let verbatim =
        ParseOption { enabled_quote: false, enabled_escape: false, ..ParseOption::default() };
    Ini::load_from_str_opt(&text.join("\n"), verbatim)
        .map_err(|error| format!("{}:{} is not in INI form", path.display(), error.line))
}
