//! Sixteen bytes for each rule that tell, without reading the rule, that it cannot allow a request.
//! A bucket's screens lie side by side, so the rules that do not fit cost no cache misses.

use super::{Request, Rule, Target};

pub struct Screen {
    /// A bit for each method.
    methods: u8,
    length: u8,
    /// The first `length` bytes of this start every one of the rule's prefixes.
    start: [u8; 14],
}

impl Screen {
    pub fn of(rule: &Rule) -> Self {
        let mut starts = rule
            .prefixes
            .iter()
            .map(|prefix| prefix.source().bytes().take_while(|byte| *byte != b'{'));
        let mut common: Vec<u8> = starts.next().into_iter().flatten().take(14).collect();
        for other in starts {
            common.truncate(other.zip(&common).take_while(|(a, b)| a == *b).count());
        }
        Self {
            methods: rule.methods.iter().fold(0, |bits, method| bits | 1 << *method as u8),
            length: common.len() as u8,
            start: std::array::from_fn(|index| common.get(index).copied().unwrap_or(0)),
        }
    }

    /// `false` only if the rule is sure to refuse.
    pub fn admits(&self, request: &Request<'_>) -> bool {
        let key = match &request.target {
            Target::Key(key) => Some(key.as_str()),
            Target::Listing(prefix) => Some(prefix.as_str()),
            _ => None,
        };
        self.methods >> request.method as u8 & 1 == 1
            && key.is_none_or(|key| key.as_bytes().starts_with(&self.start[..self.length.into()]))
    }
}
