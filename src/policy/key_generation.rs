//! Generating the key of an upload that gives a `filename` instead of a `key`.
//!
//! With a `key_template`, the key is that template filled in. Without one, it is a folder followed by
//! `{uuid}/{filename}`. The folder is the request's `prefix`, one of the rule's prefixes, or a granted prefix.

use super::candidates::Candidates;
use super::request::{AccessRequest, Target};
use super::rule::Rule;
use super::template::NewName;
use crate::auth::{Caller, CallerClaims, SelectedGrants};

/// The search for the keys that one rule could give one upload. Every key that it finds lies inside the
/// rule's prefixes.
pub struct KeyGenerator<'a> {
    rule: &'a Rule,
    claims: &'a CallerClaims,
    name: NewName<'a>,
    /// The request's `prefix`, with which the key must start.
    asked_prefix: Option<&'a str>,
}

impl<'a> KeyGenerator<'a> {
    /// Gives `None` unless the request asks for a new key.
    pub fn new(rule: &'a Rule, caller: &'a Caller, request: &'a AccessRequest<'a>) -> Option<Self> {
        let Target::KeyToGenerate { filename, uuid, prefix } = &request.target else { return None };
        Some(Self {
            rule,
            claims: caller.claims(),
            name: NewName { uuid, filename: filename.as_str() },
            asked_prefix: prefix.map(|prefix| prefix.as_str()),
        })
    }

    /// The keys that fit the request, whatever the caller's grants are.
    pub fn keys(&self) -> Candidates {
        match self.asked_prefix {
            Some(prefix) => self.keys_starting_with(prefix),
            None if self.rule.key_template.is_some() => self.keys_starting_with(""),
            None => {
                let prefixes = self.rule.prefixes.iter();
                let folders = prefixes.flat_map(|prefix| prefix.expand(self.claims).take(2));
                folders.map(|folder| self.name.under(&folder)).collect()
            }
        }
    }

    /// The keys that fit the request and that `grants` cover. `rule_keys` is the result of [`Self::keys`].
    /// That holds at most two keys, and a grant may cover another, so each grant is searched too.
    pub fn granted_keys(&self, rule_keys: &Candidates, grants: SelectedGrants<'a>) -> Candidates {
        let keys = rule_keys.clone().into_iter();
        let keys = keys.chain(self.keys_in_narrower_grants(grants));
        let keys = keys.chain(self.keys_in_wider_grants(grants));
        keys.filter(|key| grants.max_size_for_key(key).is_some()).collect()
    }

    /// Uses each grant that lies under the request's `prefix` in place of that prefix.
    fn keys_in_narrower_grants(&self, grants: SelectedGrants<'a>) -> impl Iterator<Item = String> {
        let can_lead_to_a_key = |granted: &&str| {
            // Without a template, the key goes right under the request's `prefix` if there is one, and
            // otherwise right under a granted folder.
            self.rule.key_template.is_some()
                || (self.asked_prefix.is_none() && granted.ends_with('/'))
        };
        let granted = grants.under(self.asked_prefix.unwrap_or_default()).texts();
        granted.filter(can_lead_to_a_key).flat_map(|granted| self.keys_starting_with(granted))
    }

    /// Uses each of the rule's own prefixes that lies inside a grant. This matters only when neither a
    /// template nor the request says where the key goes.
    fn keys_in_wider_grants(&self, grants: SelectedGrants<'a>) -> impl Iterator<Item = String> {
        let applies = self.rule.key_template.is_none() && self.asked_prefix.is_none();
        let granted = applies.then(|| grants.texts()).into_iter().flatten();
        let folders = granted.flat_map(|granted| {
            let prefixes = self.rule.prefixes.iter();
            prefixes.flat_map(|prefix| prefix.fill(self.claims, self.name, granted, None))
        });
        folders.map(|folder| self.name.under(&folder))
    }

    fn keys_starting_with(&self, start: &str) -> Candidates {
        let mut prefixes = self.rule.prefixes.iter();
        if let Some(template) = &self.rule.key_template {
            let fill = |prefix| template.fill(self.claims, self.name, start, Some(prefix));
            return prefixes.flat_map(fill).collect();
        }
        let key = self.name.under(start);
        if prefixes.any(|prefix| prefix.covers(self.claims, &key)) {
            Candidates::One(key)
        } else {
            Candidates::None
        }
    }
}
