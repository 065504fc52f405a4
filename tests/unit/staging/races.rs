//! Seeded random orders of confirmations, re-sent bytes, deletions, lost answers and crashes. After each
//! run, the promises of `docs/reference/staging.md` are checked against all that happened in it.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::time::Duration;

use fastrand::Rng;
use tokio::task::{LocalSet, spawn_local};
use tokio::time::{Instant, sleep, timeout};

use super::bucket::{FINAL_KEY, Publication, SimulatedBucket, SimulatedFile, StoreKind};
use super::{SimulatedUpload, TAGS, store_kinds};
use crate::store::staging::ConfirmationOutcome;

const RUNS_FOR_EACH_KIND: u64 = 300;

/// What the clients did and were told. Uploads are named by their index, the oldest first.
#[derive(Debug, Default)]
struct History {
    answers: Vec<(usize, Instant, ConfirmationOutcome<()>)>,
    /// The uploads whose bytes were sent again, and whether those were good.
    resent: Vec<(usize, bool)>,
    deletions: Vec<Instant>,
    has_faults: bool,
}

struct Run {
    bucket: Rc<SimulatedBucket>,
    uploads: Vec<SimulatedUpload>,
    history: History,
}

async fn simulate(kind: StoreKind, seed: u64) -> Run {
    let mut rng = Rng::with_seed(seed);
    let bucket = SimulatedBucket::new(kind, Some(rng.fork()));
    let history = Rc::new(RefCell::new(History { has_faults: rng.bool(), ..History::default() }));
    let has_faults = history.borrow().has_faults;
    bucket.failure_rate.set(if has_faults { 6 } else { 0 });
    if rng.bool() {
        bucket.put(
            FINAL_KEY,
            Some(SimulatedFile { bytes: "good old".into(), stamp: None, tags: None }),
        );
    }
    let uploads: Vec<_> = (1..=rng.u64(1..=3))
        .map(|started| SimulatedUpload {
            is_multipart: rng.u8(..4) == 0,
            has_tags: rng.bool(),
            ..SimulatedUpload::new(started)
        })
        .collect();
    uploads.iter().for_each(|upload| upload.send(&bucket, "good"));

    let confirm = |index: usize| {
        let upload = uploads[index].clone();
        let bucket = Rc::clone(&bucket);
        let history = Rc::clone(&history);
        async move {
            if let Ok(outcome) = upload.confirm(&bucket).await {
                history.borrow_mut().answers.push((index, Instant::now(), outcome));
            }
        }
    };
    let after = |delay: u64, action: std::pin::Pin<Box<dyn Future<Output = ()>>>| {
        spawn_local(async move {
            sleep(Duration::from_millis(delay)).await;
            action.await;
        });
    };
    for _ in 0..rng.u8(2..=3) {
        let confirmation = confirm(rng.usize(..uploads.len()));
        let crashes = has_faults && rng.u8(..3) == 0;
        let lifetime = Duration::from_millis(if crashes { rng.u64(..400) } else { 100_000 });
        let spread = if rng.bool() { 30 } else { 500 };
        after(
            rng.u64(..spread),
            Box::pin(async move { _ = timeout(lifetime, confirmation).await }),
        );
    }
    for turn in 0..rng.u8(..6).saturating_sub(2) {
        let index = rng.usize(..uploads.len());
        let upload = uploads[index].clone();
        if !upload.is_multipart {
            let is_good = rng.bool();
            history.borrow_mut().resent.push((index, is_good));
            let bytes = format!("{} {turn}", if is_good { "good" } else { "evil" });
            let bucket = Rc::clone(&bucket);
            after(rng.u64(..300), Box::pin(async move { upload.send(&bucket, &bytes) }));
        }
    }
    for _ in 0..rng.u8(..4).saturating_sub(1) {
        let bucket = Rc::clone(&bucket);
        let history = Rc::clone(&history);
        let delete = async move {
            bucket.put(FINAL_KEY, None);
            history.borrow_mut().deletions.push(Instant::now());
        };
        after(rng.u64(..900), Box::pin(delete));
    }

    // Once all is quiet, each client repeats its confirmation, in any order.
    sleep(Duration::from_secs(200)).await;
    bucket.failure_rate.set(0);
    let mut order: Vec<_> = (0..uploads.len()).collect();
    rng.shuffle(&mut order);
    for index in order {
        let answers = history.borrow().answers.len();
        confirm(index).await;
        assert_eq!(history.borrow().answers.len(), answers + 1, "a quiet repeat failed");
    }
    Run { bucket, uploads, history: history.take() }
}

impl Run {
    fn maker_of(&self, file: &SimulatedFile) -> Option<usize> {
        self.uploads.iter().position(|upload| upload.made(file))
    }

    fn successes_of(&self, upload: usize) -> impl Iterator<Item = (Instant, &[u8])> {
        self.history.answers.iter().filter_map(move |(index, time, outcome)| match outcome {
            ConfirmationOutcome::Published(sample) if *index == upload => {
                Some((*time, &sample.head[..]))
            }
            _ => None,
        })
    }

    /// Gives the promise that was broken. `seen` counts the cases that came up.
    fn check(&self, seen: &mut BTreeMap<&'static str, u32>) -> Result<(), String> {
        let mut count = |case| *seen.entry(case).or_default() += 1;
        let features = self.bucket.kind.features;
        let publications = self.bucket.publications.borrow();
        let mut was_overtaken = false;
        for (position, publication) in publications.iter().enumerate() {
            let maker = self.maker_of(&publication.file).ok_or("a file has no stamp")?;
            let upload = &self.uploads[maker];
            if !publication.file.bytes.starts_with("good") {
                return Err("unchecked bytes were published".into());
            }
            if publication.file.tags.as_deref() != upload.has_tags.then_some(TAGS) {
                return Err("a file has other tags than the imposed ones".into());
            }
            match publication.replaced.as_ref().and_then(|file| self.maker_of(file)) {
                Some(other) if other > maker => {
                    // Without conditions, nothing stops a copy that was decided on before the newer file landed.
                    let newer_landed_at = publications[position - 1].landed_at;
                    if features.copy_conditions || publication.looked_at > newer_landed_at {
                        return Err("an older upload replaced a newer one".into());
                    }
                    was_overtaken = true;
                    count("a copy under way replaced a newer file");
                }
                Some(other) if other < maker => count("a newer upload replaced an older one"),
                _ => {}
            }
            self.check_not_brought_back(maker, publication)?;
        }

        for (index, _, outcome) in &self.history.answers {
            count(match outcome {
                ConfirmationOutcome::Published(_) => "published",
                ConfirmationOutcome::Refused(())
                    if self.history.resent.contains(&(*index, false)) =>
                {
                    "refused"
                }
                ConfirmationOutcome::Superseded => "superseded",
                ConfirmationOutcome::NothingStaged => "nothing staged",
                other => return Err(format!("an answer was {other:?}")),
            });
        }
        if self.history.deletions.is_empty() && !was_overtaken {
            self.check_undisturbed_uploads()?;
        }
        let can_clear_all = !self.history.has_faults
            && self.bucket.kind.may_delete_versions
            && (features.copy_conditions || features.conditional_put);
        if can_clear_all && !self.bucket.temporary_versions().is_empty() {
            return Err(format!("{:?} were left behind", self.bucket.temporary_versions()));
        }
        Ok(())
    }

    /// A file that was deleted after its confirmation had succeeded must not be published again.
    fn check_not_brought_back(
        &self,
        maker: usize,
        publication: &Publication,
    ) -> Result<(), String> {
        let Some((confirmed_at, _)) = self.successes_of(maker).next() else { return Ok(()) };
        let was_deleted = |time: &Instant| (confirmed_at..publication.landed_at).contains(time);
        let features = self.bucket.kind.features;
        // No store calls back a copy that it has begun. Where claims are not exclusive, a copy can also
        // have a source of its own that the successful confirmation did not know of.
        let has_one_source = features.copy_conditions || features.conditional_put;
        let begun_at =
            if has_one_source { publication.source_read_at } else { publication.looked_at };
        // Bytes that are sent again are a new upload of the client's own making.
        let was_resent = self.history.resent.iter().any(|(index, _)| *index == maker);
        if self.history.deletions.iter().any(was_deleted) && begun_at > confirmed_at && !was_resent
        {
            return Err("a deleted file came back".into());
        }
        Ok(())
    }

    /// Without deletions, the newest upload ends up under the key, and all receipts of an upload agree.
    fn check_undisturbed_uploads(&self) -> Result<(), String> {
        let features = self.bucket.kind.features;
        let was_honest = |index| !self.history.resent.contains(&(index, false));
        let newest = self.uploads.len() - 1;
        if was_honest(newest) {
            let mut answers = self.history.answers.iter().filter(|(index, ..)| *index == newest);
            if !answers.all(|(.., outcome)| matches!(outcome, ConfirmationOutcome::Published(_))) {
                return Err("the newest upload did not succeed".into());
            }
            if !self.bucket.current(FINAL_KEY).is_some_and(|file| self.uploads[newest].made(&file))
            {
                return Err("the newest upload was lost".into());
            }
        }
        for index in 0..self.uploads.len() {
            let contents: BTreeSet<_> = self.successes_of(index).map(|(_, bytes)| bytes).collect();
            let must_agree =
                features.copy_conditions || (features.conditional_put && was_honest(index));
            if must_agree && contents.len() > 1 {
                return Err("two receipts of one upload are for different bytes".into());
            }
        }
        Ok(())
    }
}

#[tokio::test(start_paused = true)]
async fn the_promises_hold_in_every_order() {
    for kind in store_kinds() {
        let mut seen = BTreeMap::new();
        for seed in 0..RUNS_FOR_EACH_KIND {
            let run = LocalSet::new().run_until(simulate(kind, seed)).await;
            if let Err(broken) = run.check(&mut seen) {
                let publications = run.bucket.publications.borrow();
                panic!(
                    "{broken}\nseed {seed}, {kind:?}\n{:?}\n{:?}\n{publications:?}",
                    run.uploads, run.history
                );
            }
        }
        // So that the test cannot pass by meeting none of the cases.
        let cases = if kind.features.copy_conditions { 5 } else { 6 };
        assert_eq!(seen.len(), cases, "{kind:?}: {seen:?}");
    }
}
