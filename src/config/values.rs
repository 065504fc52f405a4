//! Reads a node as a typed value, and fetches the strings that come from a variable or a file.
//!
//! No message here quotes a value, since any value may be a secret.

use std::env::VarError;
use std::path::{Path, PathBuf};

use reqwest::Certificate;
use serde_json::Value;
use toml::de::DeValue;
use zeroize::Zeroizing;

use super::reader::{Node, Secrets};
use crate::auth::{ClaimName, Conditions, Scalar};
use crate::base::units::{parse_duration, parse_size};

impl Node<'_> {
    pub fn string(&self) -> Option<String> {
        match self.value.get_ref() {
            DeValue::String(text) if self.indirect && text.starts_with("${") => {
                self.fail("is not expanded; write { env = \"NAME\" }")
            }
            DeValue::String(text) => Some(text.to_string()),
            DeValue::Table(_) if self.indirect => self.indirect_string(),
            _ => self.fail("must be a string"),
        }
    }

    /// A string that holds more than white space.
    pub fn non_empty_string(&self) -> Option<String> {
        let text = self.string()?;
        if text.trim().is_empty() { self.fail("must not be empty") } else { Some(text) }
    }

    pub fn secret(&self) -> Option<Zeroizing<String>> {
        self.warn_if_literal_secret();
        self.non_empty_string().map(Zeroizing::new)
    }

    /// Warns if this value, which is a secret, is written in the config itself.
    pub fn warn_if_literal_secret(&self) {
        if self.value.get_ref().is_str() {
            self.warn("is a literal secret; use { env = \"NAME\" } or { file = \"PATH\" }");
        }
    }

    /// Whether the value is a literal `false`, which switches some settings off.
    pub fn is_false(&self) -> bool {
        self.value.get_ref().as_bool() == Some(false)
    }

    /// Reads `{ env = NAME }` or `{ file = PATH }`, and trims white space and a byte order mark.
    fn indirect_string(&self) -> Option<String> {
        let entries = Self { indirect: false, ..self.clone() }.entries();
        let text = match entries.as_slice() {
            [("env", name)] => self.read_variable(&name.non_empty_string()?)?,
            [("file", path)] => self.read_file(&path.path()?)?,
            _ => return self.fail("must be a string, { env = \"NAME\" } or { file = \"PATH\" }"),
        };
        Some(Zeroizing::new(text).trim_start_matches('\u{feff}').trim().to_owned())
    }

    fn read_variable(&self, name: &str) -> Option<String> {
        // A name with lower-case letters is more likely the secret itself, so messages leave it out.
        let is_usual_name =
            name.chars().all(|c| c.is_ascii_uppercase() || c.is_ascii_digit() || c == '_');
        let variable =
            if is_usual_name { format!("the variable {name}") } else { "its variable".into() };
        match std::env::var(name) {
            Ok(text) if !text.trim().is_empty() => Some(text),
            Err(VarError::NotUnicode(_)) => self.fail(format!("{variable} is not UTF-8")),
            _ => self.report_unread(format!("{variable} is not set, or is empty")),
        }
    }

    /// A path. If it is relative, it starts from the config file's folder.
    pub fn path(&self) -> Option<PathBuf> {
        self.resolve_path(&self.non_empty_string()?)
    }

    fn resolve_path(&self, text: &str) -> Option<PathBuf> {
        // An error about the path would print it, and a file's content may hold a private key.
        if is_file_content(text) {
            return self.fail("must be a file's path, not its content");
        }
        Some(self.reader.folder.join(text))
    }

    /// The text of the file that this setting names. It may be `PATH` or `{ file = PATH }`. Where no
    /// file can be mounted, the setting may also hold the PEM or JSON itself.
    pub fn file(&self) -> Option<String> {
        if self.value.get_ref().get("file").is_some() {
            return self.indirect_string();
        }
        let text = self.non_empty_string()?;
        if is_file_content(&text) {
            return Some(text);
        }
        self.read_file(&self.resolve_path(&text)?)
    }

    pub fn certificates(&self) -> Option<Vec<Certificate>> {
        let roots = Certificate::from_pem_bundle(self.file()?.as_bytes()).unwrap_or_default();
        if roots.is_empty() { self.fail("holds no PEM certificate") } else { Some(roots) }
    }

    fn read_file(&self, path: &Path) -> Option<String> {
        let text = self.reader.report.borrow_mut().sources.read(path);
        match text {
            Ok(text) => Some(text),
            Err(cause) => self.report_unread(format!("{} cannot be read: {cause}", path.display())),
        }
    }

    /// Records that this setting's variable or file is missing, and returns `None`. That is an error
    /// only if secrets are required.
    pub fn report_unread<T>(&self, message: String) -> Option<T> {
        match self.reader.secrets {
            Secrets::Required => self.error(message),
            Secrets::Optional => self.reader.report.borrow_mut().unread.push(self.path.clone()),
        }
        None
    }

    /// Passes an integer, a boolean or a string to `parse` as text, since a variable can only hold
    /// text. If that fails, the error says that the value must be what `expected` describes.
    fn parse_text<T>(&self, expected: &str, parse: impl Fn(&str) -> Option<T>) -> Option<T> {
        let text = match self.value.get_ref() {
            DeValue::Integer(_) | DeValue::Boolean(_) => self.json()?.to_string(),
            DeValue::String(_) => self.string()?,
            DeValue::Table(_) if self.indirect => self.string()?,
            _ => String::new(),
        };
        parse(&text).or_else(|| self.fail(format!("must be {expected}")))
    }

    pub fn boolean(&self) -> Option<bool> {
        self.parse_text("true or false", |text| text.parse().ok())
    }

    pub fn count(&self, most: u64) -> Option<u64> {
        let expected = format!("a whole number from 1 to {most}");
        self.parse_text(&expected, |text| {
            text.parse().ok().filter(|count| (1..=most).contains(count))
        })
    }

    /// A duration in seconds, which may be zero.
    pub fn duration_or_zero(&self) -> Option<u64> {
        self.parse_text(
            "seconds, or a duration like \"90s\", \"15m\", \"1h\" or \"7d\", of at most ten years",
            parse_duration,
        )
    }

    /// A duration in seconds, which must be at least one.
    pub fn duration(&self) -> Option<u64> {
        match self.duration_or_zero()? {
            0 => self.fail("must be at least 1s"),
            seconds => Some(seconds),
        }
    }

    /// A size in bytes.
    pub fn size(&self) -> Option<u64> {
        self.parse_text("bytes, or a size like \"500KB\", \"5MiB\" or \"1.5GiB\"", parse_size)
    }

    pub fn json(&self) -> Option<Value> {
        Some(match self.value.get_ref() {
            DeValue::String(text) => Value::from(&**text),
            DeValue::Boolean(value) => Value::from(*value),
            DeValue::Integer(number) => {
                let number = i64::from_str_radix(number.as_str(), number.radix());
                Value::from(self.check(number.map_err(|_| "is too large a number"))?)
            }
            DeValue::Float(number) => Value::from(self.check(number.as_str().parse::<f64>())?),
            DeValue::Datetime(_) => return self.fail("is a date; put it in quotes"),
            DeValue::Array(_) => self.items().iter().map(Self::json).collect::<Option<_>>()?,
            DeValue::Table(_) => {
                let entries = self.entries().into_iter();
                entries.map(|(name, node)| Some((name, node.json()?))).collect::<Option<_>>()?
            }
        })
    }

    /// Reads `require`, `reject` or `when`. If any value of a condition cannot be read, that
    /// condition gets no values at all.
    pub fn conditions(&self) -> Conditions {
        let mut conditions = Vec::new();
        for (claim, node) in self.entries() {
            let mut values = node.list(Self::condition_value);
            if values.len() < node.items().len() {
                values.clear();
            }
            conditions.push((ClaimName::new(claim), values));
        }
        Conditions(conditions)
    }

    fn condition_value(&self) -> Option<Scalar> {
        let value = self.value.get_ref();
        let names_a_source = value.get("env").is_some() || value.get("file").is_some();
        match value {
            DeValue::Integer(_) | DeValue::Boolean(_) => Scalar::of(&self.json()?),
            DeValue::String(_) => Some(Scalar::Text(self.string()?.into())),
            DeValue::Table(_) if self.indirect && names_a_source => {
                Some(Scalar::Text(self.string()?.into()))
            }
            DeValue::Table(_) => {
                self.fail("is a table; name a nested claim like \"/realm_access/roles\"")
            }
            _ => self.fail("must be a string, an integer, a boolean or a list of them"),
        }
    }
}

/// Whether `text` is PEM or a JSON object, and so cannot be meant as a path.
fn is_file_content(text: &str) -> bool {
    text.contains("-----BEGIN") || (text.starts_with('{') && text.contains('"'))
}

/// A random value to put in place of a secret that could not be read. Nobody knows it, so nothing
/// verifies against it.
pub fn stand_in() -> String {
    hex::encode(rand::random::<[u8; 32]>())
}
