//! Finding the rule that began a staged upload, so that it is the first one tried at the later steps.

use super::request::Terms;
use super::rule::Rule;
use crate::names::Method;

/// What an upload's handle says about the rule that began it.
pub struct OriginalRule<'a> {
    /// Handles of earlier releases do not have the name.
    pub name: Option<&'a str>,
    pub method: Method,
    pub terms: Option<Terms>,
    pub content_types: &'a [String],
    /// The most bytes that the upload may have.
    pub largest_size: u64,
}

/// How likely a rule is to be the one. The fields count in their order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Likeness {
    has_the_name: bool,
    /// Headers are not compared. If they were, changing a rule's ACL would send its uploads to
    /// another rule that still has the old one.
    equal_settings: usize,
    /// A rule without a `name` is called after its position, which a reload can change.
    has_the_position: bool,
}

impl OriginalRule<'_> {
    pub(super) fn likeness(&self, rule: &Rule) -> Likeness {
        let is_called_so = self.name == Some(rule.name.as_str());
        let types = rule.content_types.iter().map(ToString::to_string);
        let comparisons = [
            self.terms == Some(rule.terms(self.method)),
            types.eq(self.content_types.iter().cloned()),
            rule.sizes(u64::MAX).contains(&self.largest_size),
            rule.staging.is_some(),
        ];
        Likeness {
            has_the_name: is_called_so && rule.is_named,
            equal_settings: comparisons.into_iter().filter(|is_equal| *is_equal).count(),
            has_the_position: is_called_so,
        }
    }
}
