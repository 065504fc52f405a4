//! Remembers the files that a config was read from, so that a change to one can be noticed.

use std::path::{Path, PathBuf};

use crate::base::text::read_file;

/// The config file and every file that it names, each with a digest of its contents.
///
/// We compare contents and not modification times, because Kubernetes updates a mounted file by
/// swapping a symlink, and leaves the file itself untouched.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Sources(Vec<SourceFile>);

#[derive(Clone, PartialEq, Eq)]
struct SourceFile {
    path: PathBuf,
    /// This is `None` if the file could not be read.
    digest: Option<blake3::Hash>,
}

impl Sources {
    /// Reads the file at `path`, and remembers it.
    pub(super) fn read(&mut self, path: &Path) -> Result<String, String> {
        // A pipe can be read only once, so it is not remembered. A missing file is: it may appear.
        let can_be_read_again = path.metadata().ok().is_none_or(|metadata| metadata.is_file());
        let text = read_file(path);
        if can_be_read_again {
            let digest = text.as_ref().ok().map(|text| blake3::hash(text.as_bytes()));
            self.0.push(SourceFile { path: path.to_owned(), digest });
        }
        text
    }

    /// The same files, with the contents that they have now.
    pub fn read_again(&self) -> Self {
        let mut current = Self::default();
        for file in &self.0 {
            let _ = current.read(&file.path);
        }
        current
    }
}

/// This leaves out the digests, from which a weak secret could be guessed.
impl std::fmt::Debug for Sources {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list().entries(self.0.iter().map(|file| &file.path)).finish()
    }
}
