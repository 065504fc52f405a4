//! The step **clear**: deleting an upload's temporary objects.

use super::claim::Claim;
use super::objects::Objects;
use super::plan::Confirmation;
use super::view::View;
use crate::store::{Lookup, StoreError, Stored};

/// A client makes a version each time that it sends its bytes. Past this many, the rest are only hidden.
const MAX_VERSIONS: usize = 8;

impl<O: Objects> Confirmation<'_, O> {
    /// The order matters. The staged object goes first, because no copy is begun without it. The claim
    /// goes last, so that a repeat still finds the frozen copy, from which a late copy could be made.
    pub(super) async fn clear(&self, view: &View) -> Result<(), StoreError> {
        let mut may_have_older_versions = false;
        if let Some(staged) = &view.staged {
            may_have_older_versions = delete(self.objects, self.staged_key, &staged.object).await?;
        }
        let older_versions = async {
            if may_have_older_versions {
                delete_all(self.objects, self.staged_key).await
            } else {
                Ok(())
            }
        };
        let (older_versions, claim) = tokio::join!(older_versions, self.clear_claim(view));
        older_versions.and(claim)
    }

    pub(super) async fn clear_claim(&self, view: &View) -> Result<(), StoreError> {
        let Some(claimed) = &view.claimed else { return Ok(()) };
        if let Some(frozen) = &claimed.frozen {
            delete(self.objects, &claimed.claim.frozen, &frozen.object).await?;
        }
        delete(self.objects, &Claim::key(self.staged_key), &claimed.object).await.map(drop)
    }
}

/// Deletes whatever is under `key`, with its older versions.
pub async fn delete_all(objects: &impl Objects, key: &str) -> Result<(), StoreError> {
    for _ in 0..MAX_VERSIONS {
        let Lookup::Found(object) = objects.head(key).await? else { return Ok(()) };
        if !delete(objects, key, &object).await? {
            return Ok(());
        }
    }
    objects.delete(key, None).await
}

/// Deletes `object` for good, or only hides it if the store will not delete its version. Returns whether
/// a version was deleted, which brings the one before it back into view.
async fn delete(objects: &impl Objects, key: &str, object: &Stored) -> Result<bool, StoreError> {
    if let Some(version) = &object.version {
        match objects.delete(key, Some(version)).await {
            // The credentials lack `s3:DeleteObjectVersion`, or the version is locked.
            Err(error) if matches!(error.status(), Some(400 | 403 | 405 | 501)) => {}
            result => return result.map(|()| true),
        }
    }
    objects.delete(key, None).await.map(|()| false)
}
