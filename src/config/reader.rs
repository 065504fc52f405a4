//! Walks the TOML tree, and gathers every problem with its line instead of stopping at the first.
//!
//! A [`Reader`] belongs to one file. A [`Node`] is one value in it, and a [`Table`] is a node that
//! holds settings. `values.rs` has the methods that read a node as a string, a size and so on.

use std::cell::RefCell;
use std::collections::HashSet;
use std::path::Path;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::diagnostic::Diagnostic;
use super::overrides::Overrides;
use super::sources::Sources;
use crate::base::text::{did_you_mean, truncate};

/// Whether the variables and files that a config names have to exist.
#[derive(Clone, Copy)]
pub enum Secrets {
    Required,
    /// A setting whose variable or file is missing gets a stand-in, and is listed as unread. Such a
    /// config must never serve, unless its overrides give stand-ins that work.
    Optional,
}

/// What reading a config finds, apart from its settings.
#[derive(Default)]
pub struct ReadReport {
    pub errors: Vec<Diagnostic>,
    pub warnings: Vec<Diagnostic>,
    pub sources: Sources,
    /// The settings whose variable or file was missing under [`Secrets::Optional`].
    pub unread: Vec<String>,
}

/// As much of a config file as could be parsed.
pub struct TomlDocument<'a> {
    root: Spanned<DeValue<'a>>,
    pub has_syntax_errors: bool,
}

/// The state of reading one config file, which all of its nodes share.
pub struct Reader<'a> {
    text: &'a str,
    /// The offset of each line feed in `text`.
    line_ends: Vec<usize>,
    /// The config file's folder, which relative paths start from.
    pub folder: &'a Path,
    pub secrets: Secrets,
    pub overrides: &'a dyn Overrides,
    pub report: RefCell<ReadReport>,
}

impl<'a> Reader<'a> {
    pub fn new(
        text: &'a str,
        file: &'a Path,
        secrets: Secrets,
        overrides: &'a dyn Overrides,
        sources: Sources,
    ) -> Self {
        Self {
            text,
            line_ends: text.match_indices('\n').map(|(offset, _)| offset).collect(),
            folder: file.parent().unwrap_or(Path::new("")),
            secrets,
            overrides,
            report: RefCell::new(ReadReport { sources, ..ReadReport::default() }),
        }
    }

    /// Parses the text, and reports the first syntax error of each line.
    pub fn parse(&self) -> TomlDocument<'a> {
        let (root, errors) = DeTable::parse_recoverable(self.text);
        let mut reported_lines = HashSet::new();
        for error in &errors {
            let line = error.span().map(|span| self.line_at(span.start));
            if reported_lines.insert(line) {
                self.syntax_error(error, line);
            }
        }
        TomlDocument {
            root: Spanned::new(0..0, DeValue::Table(root.into_inner())),
            has_syntax_errors: !errors.is_empty(),
        }
    }

    pub fn root(&'a self, document: &'a TomlDocument<'a>) -> Node<'a> {
        Node { reader: self, path: String::new(), value: &document.root, indirect: false }
    }

    /// The number of the line that holds the byte at `offset`. The first line is 1.
    fn line_at(&self, offset: usize) -> usize {
        self.line_ends.partition_point(|end| *end < offset) + 1
    }

    fn text_of_line(&self, line: usize) -> &str {
        let index = line - 1;
        let start = if index == 0 { 0 } else { self.line_ends[index - 1] + 1 };
        let end = self.line_ends.get(index).copied().unwrap_or(self.text.len());
        &self.text[start..end]
    }

    pub fn error(&self, line: Option<usize>, setting: String, message: String) {
        self.report.borrow_mut().errors.push(Diagnostic { line, setting, message });
    }

    pub fn warn(&self, line: Option<usize>, setting: String, message: String) {
        self.report.borrow_mut().warnings.push(Diagnostic { line, setting, message });
    }

    /// We do not use the error's `Display`, because that quotes the line, which may hold a secret.
    fn syntax_error(&self, error: &toml::de::Error, line: Option<usize>) {
        let hint = line.and_then(|line| syntax_hint(self.text_of_line(line)));
        let message = match hint {
            Some(hint) => format!("not valid TOML: {}; {hint}", error.message()),
            None => format!("not valid TOML: {}", error.message()),
        };
        self.error(line, String::new(), message);
    }

    /// Returns all that was found, with the problems in the order of their lines.
    pub fn finish(&self) -> ReadReport {
        let mut report = self.report.take();
        report.errors.sort_by_key(|diagnostic| diagnostic.line);
        report.warnings.sort_by_key(|diagnostic| diagnostic.line);
        report
    }
}

/// Guesses why a line is not valid TOML. Most of these causes come from pasting text.
fn syntax_hint(line: &str) -> Option<&'static str> {
    const TYPOGRAPHIC_QUOTES: [char; 6] =
        ['\u{201c}', '\u{201d}', '\u{2018}', '\u{2019}', '«', '»'];
    let is_unusual_space =
        |c: char| (!c.is_ascii() && c.is_whitespace()) || matches!(c, '\u{200b}' | '\u{feff}');
    if line.contains(TYPOGRAPHIC_QUOTES) {
        Some("the line has typographic quotes where straight ones are needed")
    } else if line.contains(is_unusual_space) {
        Some("the line has a non-breaking or invisible space")
    } else if line.trim_end().contains('\r') {
        Some("lines must end in LF or CRLF, not CR")
    } else if line.starts_with("```") {
        Some("remove the Markdown fence")
    } else if line.contains('\\') {
        Some("write text with backslashes in 'single quotes'")
    } else {
        None
    }
}

/// A value in the config, and where it is. When a method that reads the value returns `None`, it has
/// already reported why.
#[derive(Clone)]
pub struct Node<'a> {
    pub reader: &'a Reader<'a>,
    /// How messages name this value, like `issuers.app.audience[0]`. It is empty for the root.
    pub path: String,
    pub value: &'a Spanned<DeValue<'a>>,
    /// Whether a string here may be given as `{ env = ... }` or `{ file = ... }`.
    pub indirect: bool,
}

impl<'a> Node<'a> {
    /// The line on which the value starts. The root has none.
    pub fn line(&self) -> Option<usize> {
        (!self.path.is_empty()).then(|| self.reader.line_at(self.value.span().start))
    }

    pub fn error(&self, message: impl ToString) {
        self.reader.error(self.line(), self.path.clone(), message.to_string());
    }

    pub fn warn(&self, message: impl ToString) {
        self.reader.warn(self.line(), self.path.clone(), message.to_string());
    }

    /// Reports an error, and returns `None`.
    pub fn fail<T>(&self, message: impl ToString) -> Option<T> {
        self.error(message);
        None
    }

    /// Returns the value of `result`, or reports its error.
    pub fn check<T>(&self, result: Result<T, impl ToString>) -> Option<T> {
        match result {
            Ok(value) => Some(value),
            Err(message) => self.fail(message),
        }
    }

    /// Lets the strings in and under this node come from a variable or a file.
    pub fn indirect(self) -> Self {
        Self { indirect: true, ..self }
    }

    pub fn table(&self) -> Option<Table<'a>> {
        match self.value.get_ref() {
            DeValue::Table(entries) => {
                Some(Table { node: self.clone(), entries, known: RefCell::default() })
            }
            _ => self.fail("must be a table"),
        }
    }

    /// The entries of a table in which the user chooses the names, such as a rule's `headers`.
    pub fn entries(&self) -> Vec<(&'a str, Self)> {
        let Some(entries) = self.value.get_ref().as_table() else {
            return self.fail("must be a table").unwrap_or_default();
        };
        entries
            .iter()
            .map(|(name, value)| (&**name.get_ref(), self.child(name.get_ref(), value)))
            .collect()
    }

    /// The items of a list. A single value counts as a list of one.
    pub fn items(&self) -> Vec<Self> {
        let DeValue::Array(items) = self.value.get_ref() else { return vec![self.clone()] };
        let item =
            |(index, value)| Self { path: format!("{}[{index}]", self.path), value, ..*self };
        items.iter().enumerate().map(item).collect()
    }

    /// Reads each item of a list. The list must not be empty, since that could mean all or none.
    pub fn list<T>(&self, read: impl Fn(&Self) -> Option<T>) -> Vec<T> {
        let items = self.items();
        if items.is_empty() {
            self.error("must not be empty");
        }
        items.iter().filter_map(read).collect()
    }

    fn child(&self, name: &str, value: &'a Spanned<DeValue<'a>>) -> Self {
        Self { path: self.path_to(name), value, ..*self }
    }

    fn path_to(&self, name: &str) -> String {
        let dot = if self.path.is_empty() { "" } else { "." };
        [&self.path, dot, truncate(name, 80)].concat()
    }
}

/// A table of settings. When it is dropped, it reports as unknown each setting that was never looked
/// up. So look up every valid setting before an early return.
pub struct Table<'a> {
    pub node: Node<'a>,
    entries: &'a DeTable<'a>,
    /// The names that were looked up, whether or not the table has them.
    known: RefCell<Vec<&'static str>>,
}

impl<'a> Table<'a> {
    pub fn get(&self, name: &'static str) -> Option<Node<'a>> {
        self.known.borrow_mut().push(name);
        Some(self.node.child(name, self.entries.get(name)?))
    }

    pub fn has(&self, name: &'static str) -> bool {
        self.get(name).is_some()
    }

    /// Those of `names` that are set, each with its value.
    pub fn get_all(&self, names: &[&'static str]) -> Vec<(&'static str, Node<'a>)> {
        names.iter().filter_map(|&name| Some((name, self.get(name)?))).collect()
    }

    /// The items of the list `name`. There are none if it is not set.
    pub fn items(&self, name: &'static str) -> Vec<Node<'a>> {
        self.get(name).map(|node| node.items()).unwrap_or_default()
    }

    /// Like `get`, but reports an error if the setting is missing.
    pub fn require(&self, name: &'static str) -> Option<Node<'a>> {
        self.get(name).or_else(|| self.missing(name, "is required"))
    }

    /// Reports an error about a setting that the table lacks, and returns `None`.
    pub fn missing<T>(&self, name: &str, message: impl ToString) -> Option<T> {
        self.node.reader.error(self.node.line(), self.node.path_to(name), message.to_string());
        None
    }

    /// Reads the setting `name` with the function `read`. Returns `None` if it is not set or wrong.
    pub fn read<T>(
        &self,
        name: &'static str,
        read: impl FnOnce(&Node<'a>) -> Option<T>,
    ) -> Option<T> {
        read(&self.get(name)?)
    }

    /// Reports an error at the setting `name`, or at the table if that is not set.
    pub fn error_at(&self, name: &'static str, message: impl ToString) {
        self.get(name).as_ref().unwrap_or(&self.node).error(message);
    }

    /// The tables `[section.NAME]` with their names. There must be at least one.
    pub fn sections(&self, section: &'static str) -> Vec<(&'a str, Node<'a>)> {
        let entries = self.get(section).map(|node| node.entries()).unwrap_or_default();
        if entries.is_empty() {
            self.missing::<()>(section, format!("needs at least one [{section}.NAME]"));
        }
        entries
    }
}

impl Drop for Table<'_> {
    fn drop(&mut self) {
        let known = self.known.borrow();
        let reader = self.node.reader;
        for key in self.entries.keys() {
            let name: &str = key.get_ref();
            if !known.contains(&name) {
                let line = reader.line_at(key.span().start);
                let hint = did_you_mean(name, known.iter().copied());
                reader.error(
                    Some(line),
                    self.node.path_to(name),
                    format!("is not a setting{hint}"),
                );
            }
        }
    }
}
