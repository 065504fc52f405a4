//! The protocol of `store::staging`, on a simulated bucket of each kind.

mod bucket;
mod races;

use std::rc::Rc;

use bucket::{Connection, FINAL_KEY, SimulatedBucket, SimulatedFile, StoreKind};
use tokio::task::LocalSet;
use tokio::time::Instant;

use crate::store::staging::{Confirmation, ConfirmationOutcome, Features, FileHeaders, StagedBy};
use crate::store::{Sample, Stamp, StoreError};

const TAGS: &str = "kind=photo";

/// A store like SeaweedFS, like Ceph, and one that honours no condition at all. Each comes without
/// versions, with them, with versions that cannot be deleted, and hiding what is missing.
fn store_kinds() -> impl Iterator<Item = StoreKind> {
    let conditions = [(true, true), (false, true), (false, false)];
    conditions.into_iter().flat_map(|(copy_conditions, conditional_put)| {
        let features = Features {
            copy_conditions,
            conditional_put,
            replaces_tags: true,
            temporary_storage_class: None,
        };
        let plain = StoreKind {
            features,
            keeps_versions: false,
            may_delete_versions: true,
            hides_missing: false,
        };
        let versioned = StoreKind { keeps_versions: true, ..plain };
        [
            plain,
            versioned,
            StoreKind { may_delete_versions: false, ..versioned },
            StoreKind { hides_missing: true, ..plain },
        ]
    })
}

/// An upload to [`FINAL_KEY`]. Its bytes pass the check if they start with `good`.
#[derive(Clone, Debug)]
struct SimulatedUpload {
    stamp: Stamp,
    is_multipart: bool,
    has_tags: bool,
}

impl SimulatedUpload {
    fn new(started: u64) -> Self {
        Self {
            stamp: Stamp { id: format!("u{started}"), started },
            is_multipart: false,
            has_tags: false,
        }
    }

    fn staged_key(&self) -> String {
        format!("incoming/{}", self.stamp.id)
    }

    fn send(&self, bucket: &SimulatedBucket, bytes: &str) {
        let stamp = self.is_multipart.then(|| self.stamp.to_string());
        let tags = (!self.is_multipart).then(|| "added=by-the-uploader".into());
        let file = SimulatedFile { bytes: format!("{bytes} of {}", self.stamp.id), stamp, tags };
        bucket.put(&self.staged_key(), Some(file));
    }

    fn made(&self, file: &SimulatedFile) -> bool {
        file.stamp == Some(self.stamp.to_string())
    }

    async fn confirm(
        &self,
        bucket: &Rc<SimulatedBucket>,
    ) -> Result<ConfirmationOutcome<()>, StoreError> {
        let tags = self.has_tags.then_some(("x-amz-tagging", TAGS));
        let staged_by = match self.is_multipart {
            true => StagedBy::Service { has_final_metadata: true },
            false => StagedBy::Client,
        };
        let confirmation = Confirmation {
            objects: &Connection::new(bucket),
            staged_key: &self.staged_key(),
            final_key: FINAL_KEY,
            stamp: &self.stamp,
            headers: FileHeaders {
                all: tags.as_slice(),
                stamp: &self.stamp.to_string(),
                features: bucket.kind.features,
            },
            staged_by,
            may_replace: true,
            is_from_earlier_release: false,
            sample_bytes: 4096,
        };
        let check = |sample: &Sample| sample.head.starts_with(b"good").then_some(()).ok_or(());
        confirmation.run(check).await
    }
}

#[tokio::test(start_paused = true)]
async fn a_confirmation_takes_few_round_trips_and_copies_and_leaves_nothing() {
    let kinds = store_kinds().filter(|kind| kind.may_delete_versions && !kind.hides_missing);
    for kind in kinds {
        for (is_multipart, has_tags) in [(false, false), (false, true), (true, false), (true, true)]
        {
            let bucket = SimulatedBucket::new(kind, None);
            let upload = SimulatedUpload { is_multipart, has_tags, ..SimulatedUpload::new(1) };
            upload.send(&bucket, "good");
            let began = Instant::now();
            let outcome = LocalSet::new().run_until(upload.confirm(&bucket)).await;
            assert!(matches!(outcome, Ok(ConfirmationOutcome::Published(_))), "{outcome:?}");

            let round_trips = began.elapsed().as_millis() / SimulatedBucket::ROUND_TRIP.as_millis();
            let is_frozen = !is_multipart && !kind.features.copy_conditions;
            let expected = match (is_frozen, kind.keeps_versions) {
                (true, _) => (8, 2),
                (false, true) => (4, 1),
                (false, false) => (3, 1),
            };
            assert_eq!((round_trips, bucket.copies.get()), expected, "{kind:?} {upload:?}");
            assert_eq!(bucket.temporary_versions(), [""; 0]);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn bytes_that_were_sent_many_times_do_not_come_back_as_older_versions_are_deleted() {
    for kind in store_kinds() {
        for times in [2, 20] {
            let bucket = SimulatedBucket::new(kind, None);
            let upload = SimulatedUpload::new(1);
            (0..times).for_each(|_| upload.send(&bucket, "good"));
            let tasks = LocalSet::new();
            let first = tasks.run_until(upload.confirm(&bucket)).await;
            assert!(matches!(first, Ok(ConfirmationOutcome::Published(_))), "{first:?}");
            bucket.put(FINAL_KEY, None);
            let repeat = tasks.run_until(upload.confirm(&bucket)).await;
            assert!(
                matches!(repeat, Ok(ConfirmationOutcome::NothingStaged)),
                "{kind:?} {repeat:?}"
            );
        }
    }
}
