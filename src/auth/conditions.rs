//! Conditions on a token's claims.

use super::caller_claims::{CallerClaims, Scalar};
use super::claims::ClaimName;

/// An issuer's `require` or `reject`, or a rule's `when`. Each condition names a claim and some
/// values, and is met if the claim holds one of them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Conditions(pub Vec<(ClaimName, Vec<Scalar>)>);

impl Conditions {
    pub fn names(&self) -> impl Iterator<Item = &ClaimName> {
        self.0.iter().map(|(name, _)| name)
    }

    /// The claims whose condition is met.
    pub fn met(&self, claims: &CallerClaims) -> impl Iterator<Item = &ClaimName> {
        self.0.iter().filter(|(name, values)| claims.holds_any(name, values)).map(|(name, _)| name)
    }

    /// The claims whose condition is not met.
    pub fn unmet(&self, claims: &CallerClaims) -> impl Iterator<Item = &ClaimName> {
        self.0.iter().filter(|(name, values)| !claims.holds_any(name, values)).map(|(name, _)| name)
    }

    /// Drops the conditions that have no values, which could never be met. A condition has none if
    /// they come from a variable or a file that was not read.
    pub fn without_unread(mut self) -> Self {
        self.0.retain(|(_, values)| !values.is_empty());
        self
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn is_met(claims: Value, name: &str, wanted: Value) -> bool {
        let conditions =
            Conditions(vec![(ClaimName::new(name), vec![Scalar::of(&wanted).unwrap()])]);
        let caller_claims = CallerClaims::new(claims.as_object().unwrap(), conditions.names());
        conditions.unmet(&caller_claims).next().is_none()
    }

    #[test]
    fn a_claim_holds_a_value_in_four_ways() {
        assert!(is_met(json!({"a": true}), "a", json!(true)));
        assert!(is_met(json!({"r": {"roles": ["x", "y"]}}), "/r/roles", json!("y")));
        assert!(is_met(json!({"roles": {"admin": {}}}), "roles", json!("admin")));
        assert!(is_met(json!({"scp": "read files"}), "scp", json!("files")));
        assert!(is_met(
            json!({"https://a.example/o": {"id": 7}}),
            "/https:~1~1a.example~1o/id",
            json!(7)
        ));
    }

    #[test]
    fn near_misses_do_not_hold() {
        assert!(!is_met(json!({"a": "true"}), "a", json!(true)));
        assert!(!is_met(json!({"roles": {"admin": false}}), "roles", json!("admin")));
        assert!(!is_met(json!({"roles": {"admin": null}}), "roles", json!("admin")));
        assert!(!is_met(json!({"name": "not admin"}), "name", json!("admin")));
        assert!(!is_met(json!({"scope": "files:read"}), "scope", json!("files")));
        assert!(!is_met(json!({"a": {"b": 1}}), "a.b", json!(1)));
    }
}
