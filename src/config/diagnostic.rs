//! An error or a warning about a config.

use serde::Serialize;

use crate::base::text::printable;

/// One problem in a config, and where it is.
#[derive(Clone, Debug, Serialize)]
pub struct Diagnostic {
    pub line: Option<usize>,
    /// The setting's path, like `issuers.app.secret`. It is empty for a problem of the whole file.
    pub setting: String,
    pub message: String,
}

impl Diagnostic {
    /// Formats the problem as `file:line: setting: message`.
    pub fn in_file(&self, file: &str) -> String {
        let line = self.line.map(|line| format!(":{line}")).unwrap_or_default();
        let separator = if self.setting.is_empty() { "" } else { ": " };
        printable(&format!("{file}{line}: {}{separator}{}", self.setting, self.message))
    }
}
