//! Helpers for reading the environment variables that AWS's SDKs define.

use url::Url;

/// Looks up a variable, and gives `None` if it is unset or empty. Tests pass their own.
pub type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

/// Looks up a variable of this process, without the white space around its value.
pub fn env_variable(name: &str) -> Option<String> {
    let value = std::env::var(name).ok()?;
    let value = value.trim();
    (!value.is_empty()).then(|| value.to_owned())
}

pub fn required(variables: Environment<'_>, name: &str) -> Result<String, String> {
    variables(name).ok_or_else(|| format!("needs the variable {name}"))
}

pub fn is_true(variables: Environment<'_>, name: &str) -> bool {
    variables(name).is_some_and(|value| value.eq_ignore_ascii_case("true"))
}

/// Parses `text`, which an error attributes to `variable`.
pub fn http_url(text: &str, variable: &str) -> Result<Url, String> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or_else(|| format!("{variable} is not an HTTP or HTTPS URL"))
}
