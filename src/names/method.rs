//! The methods that a request asks for and a rule allows.

/// What a caller wants to do on a store. Not all of these are HTTP methods; see [`Method::http`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Method {
    Get,
    Head,
    Put,
    Delete,
    /// An upload with an HTML form.
    Post,
    List,
    CreateBucket,
    Multipart,
}

impl Method {
    pub const ALL: [Self; 8] = [
        Self::Get,
        Self::Head,
        Self::Put,
        Self::Delete,
        Self::Post,
        Self::List,
        Self::CreateBucket,
        Self::Multipart,
    ];

    /// Finds a method by its name, in any letter case.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|method| method.name().eq_ignore_ascii_case(name))
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Get => "GET",
            Self::Head => "HEAD",
            Self::Put => "PUT",
            Self::Delete => "DELETE",
            Self::Post => "POST",
            Self::List => "LIST",
            Self::CreateBucket => "CREATE_BUCKET",
            Self::Multipart => "MULTIPART",
        }
    }

    /// The HTTP method that the client sends to the store.
    pub fn http(self) -> &'static str {
        match self {
            Self::List => "GET",
            Self::CreateBucket | Self::Multipart => "PUT",
            same => same.name(),
        }
    }

    pub fn is_upload(self) -> bool {
        matches!(self, Self::Put | Self::Post | Self::Multipart)
    }
}
