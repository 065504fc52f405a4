//! Parses the AWS CLI's two files, `~/.aws/credentials` and `~/.aws/config`.

use std::path::PathBuf;

use ini::{Ini, ParseOption, Properties};

use crate::base::text::read_file;
use crate::store::credentials::env_variable;

/// Reads the file that `path_variable` names, or else `~/.aws/NAME`. A missing file counts as empty.
pub fn load(path_variable: &str, name: &str) -> Result<Ini, String> {
    let default_path = || Some(std::env::home_dir()?.join(".aws").join(name));
    let path = env_variable(path_variable).map(PathBuf::from).or_else(default_path);
    let Some(path) = path.filter(|path| path.exists()) else { return Ok(Ini::new()) };
    let text =
        read_file(&path).map_err(|cause| format!("{} cannot be read: {cause}", path.display()))?;
    let verbatim =
        ParseOption { enabled_quote: false, enabled_escape: false, ..ParseOption::default() };
    Ini::load_from_str_opt(&flatten(&text), verbatim)
        .map_err(|error| format!("{}:{} is not in INI form", path.display(), error.line))
}

/// The section `[KIND NAME]`. The AWS CLI splits such a header as a shell would, so a name may be quoted.
pub fn named_section<'a>(file: &'a Ini, kind: &str, name: &str) -> Option<&'a Properties> {
    let is_wanted = |header: &str| {
        header == format!("{kind} {name}")
            || shlex::split(header).is_some_and(|words| words == [kind, name])
    };
    file.iter().find(|(header, _)| header.is_some_and(is_wanted)).map(|(_, section)| section)
}

/// The first value of the setting `name` that is not empty. Case does not matter in names.
pub fn get(section: &Properties, name: &str) -> Option<String> {
    let is_wanted = |setting: &str| setting.eq_ignore_ascii_case(name);
    let (_, value) =
        section.iter().find(|(setting, value)| is_wanted(setting) && !value.is_empty())?;
    Some(value.to_owned())
}

/// A line `NAME =`, under which other settings are indented.
struct ParentSetting<'a> {
    name: &'a str,
    indent: usize,
}

/// Rewrites `text` for the INI parser, which knows no nesting and takes an indented comment for an
/// error. Each line that is indented under `NAME =` gets `NAME.` in front. Comments become empty
/// lines, so that line numbers stay the same.
fn flatten(text: &str) -> String {
    let mut flat = String::new();
    let mut parent: Option<ParentSetting<'_>> = None;
    for line in text.lines() {
        let indent = line.len() - line.trim_start().len();
        let line = line.trim();
        if line.is_empty() || line.starts_with(['#', ';']) {
            flat += "\n";
        } else if let Some(parent) = &parent
            && indent > parent.indent
        {
            flat += &format!("{}.{line}\n", parent.name);
        } else {
            let name = line.strip_suffix('=').filter(|name| !name.contains('='));
            parent = name.map(|name| ParentSetting { name: name.trim(), indent });
            flat += &format!("{line}\n");
        }
    }
    flat
}
