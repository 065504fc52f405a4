//! Writes the few XML documents that we send to a store.

use quick_xml::escape::escape;

/// An element that holds `text`, which is escaped.
pub fn element(name: &str, text: &str) -> String {
    format!("<{name}>{}</{name}>", escape(text))
}

/// A document in S3's namespace. `children` must be XML already, and is not escaped.
pub fn document(root: &str, children: &str) -> String {
    format!("<{root} xmlns=\"http://s3.amazonaws.com/doc/2006-03-01/\">{children}</{root}>")
}
