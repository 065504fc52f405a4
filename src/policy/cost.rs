//! An upper bound on the work of an evaluation, known before it is done.
//!
//! A batch, the number of rules and the values of a caller's claims multiply each other. So the authorizer
//! adds up these estimates, and refuses a request that would take too long. One unit is about one
//! comparison of two short texts. `benches/run costs` shows that the prices bound the real time.

use super::evaluation::Evaluation;
use super::request::Target;
use super::rule::Rule;
use super::template::Template;
use crate::auth::ClaimName;

/// The most work that one HTTP request may take. It stands for about 100 ms.
pub const MAX_COST: usize = 6_000_000;
/// The price of building one key or segment, or of starting one search among the grants.
const BUILD: usize = 32;

impl Evaluation<'_> {
    pub fn cost(&self) -> usize {
        let Rule {
            methods,
            prefixes,
            key_template,
            grants_claim,
            content_types,
            headers,
            // These are tested once for each caller, and not for each request.
            issuers: _,
            when: _,
            // The work for these does not grow with the config, the token or the request.
            name: _,
            is_named: _,
            line: _,
            max_ttl: _,
            default_ttl: _,
            content_length_range: _,
            overwrite: _,
            inline: _,
            versions: _,
            cache_window: _,
            shared_subjects: _,
            link_ttl: _,
            staging: _,
            upload_bytes_per_day: _,
            public: _,
            // Its signatures are not the policy's work, and a batch has a limit of its own on them.
            cdn: _,
        } = self.rule;
        if !methods.contains(&self.request.method) {
            return 1;
        }
        let of_prefixes =
            prefixes.iter().map(|prefix| self.cost_of_prefix(prefix, key_template.as_ref())).sum();
        let of_grants = if grants_claim.is_some() { self.cost_of_grants(of_prefixes) } else { 0 };
        let of_types = content_types.len() * (1 + self.request.inferred_types.len());
        let of_headers = 8 * headers.len();
        1 + of_prefixes + of_grants + of_types + of_headers
    }

    fn cost_of_prefix(&self, prefix: &Template, key_template: Option<&Template>) -> usize {
        let Target::KeyToGenerate { .. } = self.request.target else {
            return self.cost_of_reading(prefix);
        };
        let Some(template) = key_template else { return BUILD + 4 * self.cost_of_reading(prefix) };
        let generating =
            BUILD + 4 * (self.cost_of_reading(prefix) + self.cost_of_reading(template));
        // Where the prefix has other claims than the template, each value of the template's is tried.
        let has_other_claims =
            prefix.claims().next().is_some() && !template.source().starts_with(prefix.source());
        if !has_other_claims {
            return generating;
        }
        generating + BUILD * template.claims().map(|claim| self.value_count(claim)).sum::<usize>()
    }

    /// Matching a key against a template reads its text, and does a binary search for each claim.
    fn cost_of_reading(&self, template: &Template) -> usize {
        let search = |claim| 4 + 2 * (self.value_count(claim) + 1).ilog2() as usize;
        1 + template.source().len() / 64 + template.claims().map(search).sum::<usize>()
    }

    /// For a new key, the prefixes are searched again under every grant.
    fn cost_of_grants(&self, cost_of_prefixes: usize) -> usize {
        match &self.request.target {
            Target::KeyToGenerate { prefix, .. } => {
                let start = prefix.unwrap_or_default().as_str();
                let grants = self.grants(self.request.method).unwrap_or_default();
                (1 + grants.under(start).len()) * (cost_of_prefixes + 2 * BUILD + start.len())
            }
            Target::Key(key) | Target::GeneratedKey { key, .. } => BUILD + key.as_str().len(),
            Target::Prefix(prefix) => BUILD + prefix.as_str().len(),
            Target::Bucket => BUILD,
        }
    }

    fn value_count(&self, claim: &ClaimName) -> usize {
        self.caller.claims().segments(claim).len()
    }
}
