//! What is measured.

/// The names of the files of callers.
pub const MANY: &str = "100000-callers";
pub const FEW: &str = "1000-callers";
pub const GRANTED: &str = "1000-callers-with-grants";

/// Another build of presignd, named by this variable, to compare with the case `presignd` in the same run.
pub const BASELINE: &str = "BASELINE";

#[derive(Clone, Copy)]
pub struct Case {
    pub name: &'static str,
    /// `None` for presignd.
    pub peer: Option<&'static str>,
    pub callers: &'static str,
    pub new_tokens: bool,
    /// As `load.lua` takes it.
    pub kind: &'static str,
    pub temporary_keys: bool,
    /// More settings for the rule that allows.
    pub rule: &'static str,
    pub buckets: usize,
    pub rules: usize,
    pub batch: usize,
}

const REAL: Case = Case {
    name: "presignd",
    peer: None,
    callers: MANY,
    new_tokens: false,
    kind: "browser",
    temporary_keys: false,
    rule: "",
    buckets: 1,
    rules: 1,
    batch: 0,
};
const SECURE_LINK: &str = "cdn = 'media'\n[cdns.media]\nurl = 'https://cdn.example.net'\n\
                           signing = 'secure_link'\nsecret = '0123456789abcdef0123456789abcdef'";
const PLAIN: Case = Case { name: "plain", callers: FEW, ..REAL };

pub const CASES: [Case; 16] = [
    Case { name: "floor", peer: Some("floor"), ..REAL },
    REAL,
    Case { name: "rusty-s3", peer: Some("rusty-s3"), ..REAL },
    Case { name: "aws-sdk-s3", peer: Some("aws-sdk-s3"), ..REAL },
    Case { name: "new-tokens", new_tokens: true, ..REAL },
    Case { name: "new-tokens-rusty-s3", peer: Some("rusty-s3"), new_tokens: true, ..REAL },
    PLAIN,
    Case { name: "link", kind: "visit", rule: "name = 'own'\nlink_ttl = '30d'", ..PLAIN },
    Case { name: "grant", callers: GRANTED, rule: "grants_claim = 'files'", ..PLAIN },
    Case { name: "secure-link", rule: SECURE_LINK, ..PLAIN },
    Case { name: "temporary-keys", temporary_keys: true, ..PLAIN },
    Case { name: "1000-buckets", buckets: 1000, rules: 10, ..PLAIN },
    Case { name: "batch-100", batch: 100, ..PLAIN },
    Case { name: "batch-1000", batch: 1000, ..PLAIN },
    Case { name: "bare", kind: "bare", ..PLAIN },
    Case { name: BASELINE, ..REAL },
];

impl Case {
    pub fn program(&self) -> Result<String, std::env::VarError> {
        if self.name == BASELINE { std::env::var(BASELINE) } else { Ok("presignd".into()) }
    }
}
