//! The step **look**: reading every object of an upload at the same time.

use super::claim::{Claim, MAX_CLAIM_BYTES};
use super::objects::Objects;
use super::plan::Confirmation;
use crate::store::{Lookup, Sample, StoreError, Stored};

/// A claim is read again for as long as it changes, but no more often than this.
const MAX_LOOKS: usize = 8;

/// What one look found. Its reads are not atomic, so another confirmation may have acted between them.
pub struct View {
    /// What stands under the final key.
    pub destination: Lookup,
    pub staged: Option<Sample>,
    pub claimed: Option<Claimed>,
    /// The result of tagging the final copy's source, where that is needed. It matters only if the
    /// copy is made.
    pub tagged: Result<(), StoreError>,
}

/// A claim, and the frozen copy that it names.
pub struct Claimed {
    pub claim: Claim,
    /// The object that holds the claim.
    pub object: Stored,
    pub frozen: Option<Sample>,
}

impl<O: Objects> Confirmation<'_, O> {
    /// `expected_frozen` is the key that the claim is thought to name. If it does, one round trip is enough.
    pub(super) async fn look(&self, expected_frozen: Option<&str>) -> Result<View, StoreError> {
        let mut frozen_key = expected_frozen.map(str::to_owned);
        for _ in 0..MAX_LOOKS {
            let (destination, staged, claim, frozen, tagged) = tokio::join!(
                self.objects.head(self.final_key),
                self.objects.sample(self.staged_key, self.sample_bytes),
                self.read_claim(),
                self.read_frozen(frozen_key.as_deref()),
                self.tag_source(frozen_key.as_deref()),
            );
            let claimed = match claim? {
                None => None,
                Some((claim, object)) if frozen_key.as_ref() == Some(&claim.frozen) => {
                    Some(Claimed { claim, object, frozen: frozen? })
                }
                Some((claim, _)) => {
                    frozen_key = Some(claim.frozen);
                    continue;
                }
            };
            return Ok(View { destination: destination?, staged: staged?, claimed, tagged });
        }
        Err(StoreError::Malformed("a claim on a staged upload that keeps changing"))
    }

    async fn read_claim(&self) -> Result<Option<(Claim, Stored)>, StoreError> {
        if !self.needs_frozen_copy() && !self.is_from_earlier_release {
            return Ok(None);
        }
        let found = self.objects.sample(&Claim::key(self.staged_key), MAX_CLAIM_BYTES).await?;
        let Some(Sample { object, head }) = found else { return Ok(None) };
        let claim = Claim::parse(&head, self.staged_key);
        Ok(Some((claim.ok_or(StoreError::Malformed("the claim on a staged upload"))?, object)))
    }

    async fn read_frozen(&self, key: Option<&str>) -> Result<Option<Sample>, StoreError> {
        match key {
            Some(key) => self.objects.sample(key, self.sample_bytes).await,
            None => Ok(None),
        }
    }

    /// Tagging is safe to repeat, so it shares the look's round trip.
    async fn tag_source(&self, frozen_key: Option<&str>) -> Result<(), StoreError> {
        let source = frozen_key.or((!self.needs_frozen_copy()).then_some(self.staged_key));
        match source.zip(self.headers.tags_for_source()) {
            Some((key, tags)) => self.objects.tag(key, tags).await,
            None => Ok(()),
        }
    }
}
