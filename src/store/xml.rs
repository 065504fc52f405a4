//! The little XML that S3 needs written.

use quick_xml::escape::escape;

pub fn element(name: &str, text: &str) -> String {
    format!("<{name}>{}</{name}>", escape(text))
}

/// `children` is XML already.
pub fn document(root: &str, children: &str) -> String {
    format!("<{root} xmlns=\"http://s3.amazonaws.com/doc/2006-03-01/\">{children}</{root}>")
}
