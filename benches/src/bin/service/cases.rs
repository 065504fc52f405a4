//! What is measured.

/// The names of the files of callers.
pub const MANY: &str = "100000-callers";
pub const FEW: &str = "1000-callers";
pub const GRANTED: &str = "1000-callers-with-grants";

/// A server that a case can run.
#[derive(Clone, Copy, PartialEq)]
pub enum Program {
    Presignd,
    Floor,
    /// A service on this other signer.
    Peer(&'static str),
}

#[derive(Clone, Copy)]
pub struct Case {
    pub name: &'static str,
    pub program: Program,
    /// Whether the case runs the binary that the environment variable of its name points to. That is how
    /// two builds are compared in one run.
    pub is_other_build: bool,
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
    program: Program::Presignd,
    is_other_build: false,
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

pub const CASES: [Case; 18] = [
    Case { name: "floor", program: Program::Floor, ..REAL },
    REAL,
    Case { name: "rusty-s3", program: Program::Peer("rusty-s3"), ..REAL },
    Case { name: "aws-sdk-s3", program: Program::Peer("aws-sdk-s3"), ..REAL },
    Case { name: "new-tokens", new_tokens: true, ..REAL },
    Case {
        name: "new-tokens-rusty-s3",
        program: Program::Peer("rusty-s3"),
        new_tokens: true,
        ..REAL
    },
    PLAIN,
    Case { name: "link", kind: "visit", rule: "name = 'own'\nlink_ttl = '30d'", ..PLAIN },
    Case { name: "grant", callers: GRANTED, rule: "grants_claim = 'files'", ..PLAIN },
    Case { name: "secure-link", rule: SECURE_LINK, ..PLAIN },
    Case { name: "temporary-keys", temporary_keys: true, ..PLAIN },
    Case { name: "1000-buckets", buckets: 1000, rules: 10, ..PLAIN },
    Case { name: "batch-100", batch: 100, ..PLAIN },
    Case { name: "batch-1000", batch: 1000, ..PLAIN },
    Case { name: "bare", kind: "bare", ..PLAIN },
    Case { name: "BASELINE", is_other_build: true, ..REAL },
    Case { name: "PACKAGED", is_other_build: true, ..REAL },
    Case { name: "PACKAGED_FLOOR", is_other_build: true, program: Program::Floor, ..REAL },
];

impl Case {
    /// The binary's path, or its name if it lies beside the benchmark.
    pub fn binary(&self) -> Result<String, std::env::VarError> {
        if self.is_other_build {
            return std::env::var(self.name);
        }
        let name = match self.program {
            Program::Presignd => "presignd",
            Program::Floor => "floor",
            Program::Peer(_) => "peer",
        };
        Ok(name.into())
    }
}
