//! Undoes the escaping that a URL picks up in HTML, JSON or a shell, and that keeps it from being parsed.

use super::fault::Fault;

/// Returns the URL as it was issued, and a fault for each kind of escaping that had to be undone.
pub fn undo_escaping(text: &str) -> (String, Vec<Fault>) {
    let mut text = text.trim().trim_matches(['"', '\'']).to_owned();
    let mut faults = Vec::new();
    while text.contains("&amp;amp;") {
        text = text.replace("&amp;amp;", "&amp;");
    }
    for escape in ["&amp;", "&#38;", "\\u0026", "\\&"] {
        if text.contains(&format!("{escape}X-Amz-")) {
            text = text.replace(escape, "&");
            let detail = format!(
                "the URL has `{escape}` for `&`: it was escaped, and not unescaped before use"
            );
            faults.push(Fault::new("escaped_ampersand", detail));
        }
    }
    if text.contains("%252Faws4_request") {
        text = text.replace("%25", "%");
        let detail = "the whole URL was encoded a second time; use it exactly as issued";
        faults.push(Fault::new("double_encoded", detail));
    }
    (text, faults)
}
