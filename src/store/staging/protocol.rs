//! The states that a look can find an upload in, and what is done in each.

use super::claim::{Claim, Identity};
use super::clear::delete_all;
use super::objects::{CopyRequest, Objects};
use super::plan::Confirmation;
use super::view::View;
use crate::store::retry::{Repeat, Retries};
use crate::store::{Lookup, Sample, Stamp, StoreError, Stored};

/// A round is repeated when another writer has got in between. This bounds the repeats.
const MAX_ROUNDS: usize = 16;
const UNREADABLE_FILE: StoreError = StoreError::MissingRight("s3:GetObject on the final keys");

#[derive(Debug)]
pub enum ConfirmationOutcome<E> {
    /// The file is under its key. Its first bytes are left out if its storage class cannot be read at once.
    Published(Sample),
    /// The check failed, and the bytes are deleted.
    Refused(E),
    /// A newer file has the key, or this one was deleted as soon as it was published.
    Superseded,
    /// Another file has the key, and may not be replaced.
    KeyTaken,
    NothingStaged,
    /// The staged object or the final one kept changing. Nothing was deleted.
    Contended,
}

enum UploadState<'v> {
    /// The final key holds this upload's file.
    Published(&'v Stored),
    Superseded,
    KeyTaken,
    NothingStaged,
    /// A claim names a frozen copy that is gone, or that has outdated headers.
    StaleClaim,
    /// The staged bytes must be frozen before they are published.
    Unfrozen(&'v Sample),
    /// The object under this key can be copied to the final one.
    Ready(&'v str, &'v Sample),
}

/// What one confirmation remembers from round to round.
#[derive(Default)]
struct Attempt {
    /// What stood under the final key when the confirmation began.
    replaces: Option<Identity>,
    /// The frozen copy that this confirmation has made.
    own_frozen: Option<String>,
    saw_nothing_staged: bool,
    /// The source's ETag for each copy that failed its conditions while the final key looked free.
    refused_for_free_key: Vec<String>,
    retries: Retries,
    /// The failure of a copy that is not to be tried again.
    failure: Option<StoreError>,
}

impl<O: Objects> Confirmation<'_, O> {
    /// `check` decides whether the bytes may be published.
    pub async fn run<E>(
        &self,
        check: impl Fn(&Sample) -> Result<(), E>,
    ) -> Result<ConfirmationOutcome<E>, StoreError> {
        let mut attempt = Attempt::default();
        for round in 0..MAX_ROUNDS {
            let mut view = self.look(attempt.own_frozen.as_deref()).await?;
            let tagged = std::mem::replace(&mut view.tagged, Ok(()));
            if let Some(claimed) = &view.claimed {
                attempt.replaces = claimed.claim.replaces.clone();
            } else if round == 0 {
                attempt.replaces = view.destination.found().map(Identity::of);
            }
            if let Some(unclaimed) =
                attempt.own_frozen.take_if(|key| frozen_key(&view) != Some(key))
            {
                delete_all(self.objects, &unclaimed).await?;
            }

            let state = self.state(&view, attempt.replaces.as_ref());
            if let UploadState::Unfrozen(sample) | UploadState::Ready(_, sample) = state {
                if let Err(refusal) = check(sample) {
                    self.clear(&view).await?;
                    return Ok(ConfirmationOutcome::Refused(refusal));
                }
                if let Some(error) = attempt.failure.take() {
                    return Err(error);
                }
            }
            match state {
                UploadState::Published(file) => return self.finish_again(file, &view).await,
                UploadState::Superseded => {
                    return self.give_up(ConfirmationOutcome::Superseded, &view).await;
                }
                UploadState::KeyTaken => {
                    return self.give_up(ConfirmationOutcome::KeyTaken, &view).await;
                }
                UploadState::NothingStaged if attempt.saw_nothing_staged => {
                    return self
                        .clear_claim(&view)
                        .await
                        .map(|()| ConfirmationOutcome::NothingStaged);
                }
                // Another confirmation may have moved the file between the reads of this look.
                UploadState::NothingStaged => attempt.saw_nothing_staged = true,
                UploadState::StaleClaim => self.clear_claim(&view).await?,
                UploadState::Unfrozen(staged) => self.freeze(staged, &mut attempt).await?,
                UploadState::Ready(key, source) => {
                    if let Err(error) = tagged {
                        self.note_failure(error, &mut attempt).await;
                    } else if self.publish(key, source, &view, &mut attempt).await? {
                        return self.finish(source, &view).await;
                    }
                }
            }
        }
        Ok(ConfirmationOutcome::Contended)
    }

    fn state<'v>(&'v self, view: &'v View, replaces: Option<&Identity>) -> UploadState<'v> {
        match view.destination.found() {
            Some(file) if self.stamp.is_on(file) => return UploadState::Published(file),
            Some(_) if !self.may_replace => return UploadState::KeyTaken,
            Some(file) if self.is_newer(file, replaces) => return UploadState::Superseded,
            _ => {}
        }
        let Some(staged) = &view.staged else { return UploadState::NothingStaged };
        match &view.claimed {
            Some(claimed) => match &claimed.frozen {
                Some(frozen) if !self.would_carry_old_headers(&claimed.claim) => {
                    UploadState::Ready(&claimed.claim.frozen, frozen)
                }
                _ => UploadState::StaleClaim,
            },
            None if self.needs_frozen_copy() => UploadState::Unfrozen(staged),
            None => UploadState::Ready(self.staged_key, staged),
        }
    }

    /// A final copy that carries the frozen copy's tags carries its headers too, and a reload may have
    /// changed those since it was made.
    fn would_carry_old_headers(&self, claim: &Claim) -> bool {
        self.headers.tags_for_source().is_some()
            && claim.headers.as_ref().is_some_and(|digest| *digest != self.headers.digest())
    }

    /// Whether another writer's `file` is known to be newer than this upload. A file without a stamp
    /// does not say when it was started, so it counts as newer only if it arrived during the confirmation.
    /// Its `Last-Modified` proves nothing, because Ceph also sets that when tags or an ACL change.
    fn is_newer(&self, file: &Stored, replaces: Option<&Identity>) -> bool {
        let Some(theirs) = file.stamp.as_deref().and_then(Stamp::parse) else {
            return replaces != Some(&Identity::of(file));
        };
        // An earlier release recorded only the second in which the upload was started.
        let uncertainty = if self.is_from_earlier_release { 999_999 } else { 0 };
        theirs.started > self.stamp.started.saturating_add(uncertainty)
    }

    /// The step **freeze**. Each try copies to a new key, because an earlier one that landed late would
    /// change the bytes after their check.
    async fn freeze(&self, staged: &Sample, attempt: &mut Attempt) -> Result<(), StoreError> {
        let frozen = Claim::new_frozen_key(self.staged_key);
        attempt.own_frozen = Some(frozen.clone());
        let copy = CopyRequest {
            from: self.staged_key,
            to: &frozen,
            size: staged.object.size,
            headers: self.headers.for_frozen_copy(),
        };
        if let Err(error) = self.objects.copy(copy).await {
            self.note_failure(error, attempt).await;
            return Ok(());
        }
        let claim = Claim {
            frozen,
            replaces: attempt.replaces.clone(),
            headers: Some(self.headers.digest()),
        };
        let json = serde_json::to_vec(&claim).unwrap_or_default();
        let key = Claim::key(self.staged_key);
        match self.objects.write(&key, self.headers.for_claim(), &json).await {
            // Another confirmation was first, and the next look finds its claim.
            Err(error) if error.is_failed_condition() || error.status() == Some(409) => Ok(()),
            result => result,
        }
    }

    /// The step **publish**. Returns whether the store has reported success.
    async fn publish(
        &self,
        source_key: &str,
        source: &Sample,
        view: &View,
        attempt: &mut Attempt,
    ) -> Result<bool, StoreError> {
        let etag = &source.object.etag;
        let refusals = attempt.refused_for_free_key.iter().filter(|tried| *tried == etag).count();
        // The source has not changed since such a refusal, so the final key holds something unseen.
        let on_destination = match &view.destination {
            Lookup::Found(older) => Some(("if-match", older.etag.as_str())),
            Lookup::Hidden if refusals >= 1 => return Err(UNREADABLE_FILE),
            // SeaweedFS counts a folder of this name, even an empty one, though no object has the key.
            Lookup::Missing if refusals >= 3 => None,
            Lookup::Hidden | Lookup::Missing => Some(("if-none-match", "*")),
        };
        let mut headers = self.headers.for_final_copy();
        if self.headers.features.copy_conditions {
            headers.push(("x-amz-copy-source-if-match", etag));
            headers.extend(on_destination);
        }
        let size = source.object.size;
        let copy = CopyRequest { from: source_key, to: self.final_key, size, headers };
        let Err(error) = self.objects.copy(copy).await else { return Ok(true) };
        if error.is_failed_condition() && view.destination.found().is_none() {
            attempt.refused_for_free_key.push(etag.clone());
        }
        self.note_failure(error, attempt).await;
        Ok(false)
    }

    /// A failed call is always followed by a look, since it may have worked, or another confirmation
    /// may have done the work. This decides whether it may be tried again after that.
    async fn note_failure(&self, error: StoreError, attempt: &mut Attempt) {
        let has_lost_a_race = error.is_failed_condition()
            || matches!(error.code(), "NoSuchKey" | "ConditionalRequestConflict");
        if has_lost_a_race {
            return;
        }
        match attempt.retries.after(&error, Repeat::Always) {
            Some(pause) => self.objects.wait(pause).await,
            None => attempt.failure = Some(error),
        }
    }

    /// Clears up after our own copy of `source`, and reads back what it has made.
    async fn finish<E>(
        &self,
        source: &Sample,
        view: &View,
    ) -> Result<ConfirmationOutcome<E>, StoreError> {
        let read_back = async {
            match self.objects.head(self.final_key).await? {
                Lookup::Hidden => Err(UNREADABLE_FILE),
                Lookup::Found(object) if self.stamp.is_on(&object) => {
                    Ok(ConfirmationOutcome::Published(Sample { object, head: source.head.clone() }))
                }
                _ => Ok(ConfirmationOutcome::Superseded),
            }
        };
        if let Lookup::Hidden = view.destination {
            // If a right is missing, the upload stays, so that every repeat names that cause too.
            let outcome = read_back.await?;
            return self.clear(view).await.map(|()| outcome);
        }
        let (outcome, cleared) = tokio::join!(read_back, self.clear(view));
        cleared.and(outcome)
    }

    /// Answers for a `file` that was published before, and clears what that confirmation has left.
    async fn finish_again<E>(
        &self,
        file: &Stored,
        view: &View,
    ) -> Result<ConfirmationOutcome<E>, StoreError> {
        let read_back = self.objects.sample(self.final_key, self.sample_bytes.min(file.size));
        let (sample, cleared) = tokio::join!(read_back, self.clear_afresh(view));
        cleared?;
        match sample {
            Ok(Some(sample)) if self.stamp.is_on(&sample.object) => {
                Ok(ConfirmationOutcome::Published(sample))
            }
            Ok(_) => Ok(ConfirmationOutcome::Superseded),
            Err(error) if error.code() == "InvalidObjectState" => {
                Ok(ConfirmationOutcome::Published(Sample {
                    object: file.clone(),
                    head: Vec::new(),
                }))
            }
            Err(error) => Err(error),
        }
    }

    async fn give_up<E>(
        &self,
        outcome: ConfirmationOutcome<E>,
        view: &View,
    ) -> Result<ConfirmationOutcome<E>, StoreError> {
        self.clear_afresh(view).await.map(|()| outcome)
    }

    /// Looks again before clearing, because `view` may have missed a claim that was written just
    /// before the final key was read.
    async fn clear_afresh(&self, view: &View) -> Result<(), StoreError> {
        self.clear(&self.look(frozen_key(view)).await?).await
    }
}

fn frozen_key(view: &View) -> Option<&str> {
    view.claimed.as_ref().map(|claimed| claimed.claim.frozen.as_str())
}
