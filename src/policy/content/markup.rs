//! Finds markup in the lowercase text that `text::decode` gives.
//!
//! A `<` and a letter prove nothing. They occur in the pixels of XPM and PNM images, in the titles
//! of playlists and in the XMP metadata of EPS files. So each test here looks for more.

/// The tags that start an HTML document.
const HTML_STARTS: [&str; 9] = [
    "<!doctype html",
    "<html",
    "<head",
    "<body",
    "<script",
    "<iframe",
    "<meta",
    "<title",
    "<style",
];

/// Signs of code that are too long to occur by chance, even in binary data.
const CODE_MARKS: [&str; 5] = ["<script", "<iframe", "<html", "<!doctype html", "<?php"];

/// Elements that count without attributes or a closing tag.
const ELEMENTS: [&str; 22] = [
    "audio", "base", "body", "br", "button", "div", "embed", "form", "frame", "h1", "head", "img",
    "input", "link", "math", "meta", "object", "span", "style", "svg", "table", "video",
];

/// Attributes that make a tag of any name count.
const ATTRIBUTES: [&str; 5] = ["class", "href", "src", "style", "xmlns"];

/// Whether `text` is an HTML document. A fragment, such as a paragraph, is not one.
pub fn is_html(text: &str) -> bool {
    let root = skip_prolog(text);
    HTML_STARTS
        .iter()
        .filter_map(|start| root.strip_prefix(start))
        .any(|rest| !rest.starts_with(|next: char| next.is_ascii_alphanumeric()))
}

pub fn is_svg(text: &str) -> bool {
    let root = skip_prolog(text);
    root.starts_with("<svg") || root.starts_with("<!doctype svg")
}

/// Skips the white space, comments and processing instructions before the first element.
fn skip_prolog(text: &str) -> &str {
    let mut rest = text.trim_start();
    while let Some(after) = skip(rest, "<?", "?>").or_else(|| skip(rest, "<!--", "-->")) {
        rest = after.trim_start();
    }
    rest
}

fn skip<'a>(text: &'a str, open: &str, close: &str) -> Option<&'a str> {
    let (_inside, after) = text.strip_prefix(open)?.split_once(close)?;
    Some(after)
}

pub fn starts_with_bracket(text: &str) -> bool {
    text.trim_start().starts_with('<')
}

/// Whether `text` holds markup that runs code. This test is strict enough for binary data.
pub fn has_code(text: &str) -> bool {
    CODE_MARKS.iter().any(|mark| text.contains(mark))
        || tags(text).any(|tag| tag.attribute_names().any(is_event_handler))
}

/// Whether `text` holds an element, harmless or not.
pub fn has_element(text: &str) -> bool {
    // The elements of XMP all have a namespace prefix.
    tags(text).filter(|tag| !tag.name.contains(':')).any(|tag| {
        ELEMENTS.contains(&tag.name)
            || tag.attribute_names().any(|name| ATTRIBUTES.contains(&name))
            || text.contains(&format!("</{}>", tag.name))
    })
}

/// The shortest of these names is `oncut`.
fn is_event_handler(name: &str) -> bool {
    name.starts_with("on") && name.len() >= 5 && name.bytes().all(|byte| byte.is_ascii_lowercase())
}

/// Something that looks like an opening tag.
struct Tag<'a> {
    name: &'a str,
    /// What follows the name, up to the next angle bracket.
    attributes: &'a str,
}

impl<'a> Tag<'a> {
    /// Reads the tag at the start of `text`, which follows a `<`.
    fn parse(text: &'a str) -> Option<Self> {
        let is_in_name = |next: char| next.is_ascii_alphanumeric() || matches!(next, '-' | ':');
        let (name, rest) = text.split_at_checked(text.find(|next| !is_in_name(next))?)?;
        let starts_with_letter = name.starts_with(|first: char| first.is_ascii_alphabetic());
        let ends_properly = rest.starts_with(|next| next == '>' || separates_attributes(next));
        let attributes = rest.split('>').next()?;
        (starts_with_letter && ends_properly).then_some(Self { name, attributes })
    }

    /// The word before each `=`.
    fn attribute_names(&self) -> impl Iterator<Item = &'a str> {
        let ends_word = |next| separates_attributes(next) || matches!(next, '"' | '\'');
        self.attributes
            .split_inclusive('=')
            .filter_map(|part| part.strip_suffix('='))
            .filter_map(move |part| part.trim_end().rsplit_once(ends_word))
            .map(|(_before, name)| name)
    }
}

fn tags(text: &str) -> impl Iterator<Item = Tag<'_>> {
    text.split('<').skip(1).filter_map(Tag::parse)
}

/// Browsers accept a slash in place of a space, as in `<svg/onload=...>`.
fn separates_attributes(character: char) -> bool {
    character.is_ascii_whitespace() || character == '/'
}
