//! A simulated bucket. Each call reaches it, and is answered, after a seeded random delay on Tokio's
//! paused clock. A call goes on when its caller crashes, as on a real store.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

use fastrand::Rng;
use tokio::time::{Instant, sleep};

use crate::store::staging::{CopyRequest, Features, Headers, Objects};
use crate::store::{Lookup, STAMP_HEADER, Sample, StoreError, Stored};

pub const FINAL_KEY: &str = "users/alice/a.png";

#[derive(Clone, Copy, Debug)]
pub struct StoreKind {
    pub features: Features,
    pub keeps_versions: bool,
    pub may_delete_versions: bool,
    /// Whether a HEAD of a missing object answers 403, as on AWS without `s3:ListBucket`.
    pub hides_missing: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct SimulatedFile {
    pub bytes: String,
    pub stamp: Option<String>,
    pub tags: Option<String>,
}

/// A version's id and its file, which a delete marker lacks.
type Version = (u32, Option<SimulatedFile>);

/// A copy that has landed under the final key.
#[derive(Debug)]
pub struct Publication {
    pub file: SimulatedFile,
    pub replaced: Option<SimulatedFile>,
    /// When the confirmation that asked for it had last looked at the final key.
    pub looked_at: Instant,
    pub source_read_at: Instant,
    pub landed_at: Instant,
}

pub struct SimulatedBucket {
    pub kind: StoreKind,
    /// Without it, every call takes exactly [`Self::ROUND_TRIP`].
    pub rng: Option<RefCell<Rng>>,
    /// Out of 100 calls, how many fail or lose their answer.
    pub failure_rate: Cell<u8>,
    /// Each key's versions, the newest last.
    pub objects: RefCell<BTreeMap<String, Vec<Version>>>,
    pub publications: RefCell<Vec<Publication>>,
    pub copies: Cell<u32>,
    last_version: Cell<u32>,
}

fn refusal(status: u16, code: &str) -> StoreError {
    StoreError::Refused { status, code: code.into() }
}

fn etag(file: &SimulatedFile) -> String {
    format!("\"{}\"", file.bytes)
}

impl SimulatedBucket {
    pub const ROUND_TRIP: Duration = Duration::from_millis(20);

    pub fn new(kind: StoreKind, rng: Option<Rng>) -> Rc<Self> {
        Rc::new(Self {
            kind,
            rng: rng.map(RefCell::new),
            failure_rate: 0.into(),
            objects: RefCell::default(),
            publications: RefCell::default(),
            copies: 0.into(),
            last_version: 0.into(),
        })
    }

    pub fn current(&self, key: &str) -> Option<SimulatedFile> {
        self.objects.borrow().get(key)?.last()?.1.clone()
    }

    /// Writes a file, or deletes the key without naming a version.
    pub fn put(&self, key: &str, file: Option<SimulatedFile>) {
        self.last_version.set(self.last_version.get() + 1);
        let mut objects = self.objects.borrow_mut();
        let versions = objects.entry(key.to_owned()).or_default();
        if !self.kind.keeps_versions {
            versions.clear();
        }
        versions.push((self.last_version.get(), file));
    }

    /// The key of every stored version outside the final key.
    pub fn temporary_versions(&self) -> Vec<String> {
        let objects = self.objects.borrow();
        let temporary = objects.iter().filter(|(key, _)| *key != FINAL_KEY);
        let files = temporary.flat_map(|(key, all)| all.iter().map(move |one| (key, &one.1)));
        files.filter(|(_, file)| file.is_some()).map(|(key, _)| key.clone()).collect()
    }

    fn sample(&self, key: &str) -> Option<Sample> {
        let (version, file) = self.objects.borrow().get(key)?.last()?.clone();
        let file = file?;
        let object = Stored {
            size: file.bytes.len() as u64,
            etag: etag(&file),
            stamp: file.stamp,
            version: self.kind.keeps_versions.then(|| version.to_string()),
        };
        Some(Sample { object, head: file.bytes.into_bytes() })
    }

    /// Mostly short, and now and then longer than a whole confirmation.
    fn delay(&self) -> Duration {
        let Some(rng) = &self.rng else { return Self::ROUND_TRIP / 2 };
        let mut rng = rng.borrow_mut();
        let most = if rng.u8(..12) == 0 { 600 } else { 20 };
        Duration::from_millis(rng.u64(1..most))
    }

    fn roll(&self, below: u8) -> u8 {
        self.rng.as_ref().map_or(below - 1, |rng| rng.borrow_mut().u8(..below))
    }

    async fn copy(&self, copy: OwnedCopy) -> Result<(), StoreError> {
        let header = |name: &str| copy.headers.get(name).cloned();
        let condition = |name| header(name).filter(|_| self.kind.features.copy_conditions);
        self.copies.set(self.copies.get() + 1);
        let source_read_at = Instant::now();
        let mut file = self.current(&copy.from).ok_or_else(|| refusal(404, "NoSuchKey"))?;
        if condition("x-amz-copy-source-if-match").is_some_and(|wanted| wanted != etag(&file)) {
            return Err(refusal(412, "PreconditionFailed"));
        }
        if self.rng.is_some() {
            sleep(self.delay()).await;
        }
        let replaced = self.current(&copy.to);
        if (condition("if-none-match").is_some() && replaced.is_some())
            || condition("if-match")
                .is_some_and(|wanted| Some(wanted) != replaced.as_ref().map(etag))
        {
            return Err(refusal(412, "PreconditionFailed"));
        }
        if header("x-amz-metadata-directive").is_some() {
            file.stamp = header(STAMP_HEADER);
            // Like Ceph, a store without conditions then drops the tags, whatever the request says.
            file.tags = condition("x-amz-tagging");
        }
        self.put(&copy.to, Some(file.clone()));
        if copy.to == FINAL_KEY {
            let landed_at = Instant::now();
            let looked_at = copy.looked_at;
            let publication = Publication { file, replaced, looked_at, source_read_at, landed_at };
            self.publications.borrow_mut().push(publication);
        }
        Ok(())
    }
}

struct OwnedCopy {
    from: String,
    to: String,
    headers: BTreeMap<String, String>,
    looked_at: Instant,
}

/// One confirmation's way to the bucket.
pub struct Connection {
    bucket: Rc<SimulatedBucket>,
    looked_at: Rc<Cell<Instant>>,
}

impl Connection {
    pub fn new(bucket: &Rc<SimulatedBucket>) -> Self {
        Self { bucket: Rc::clone(bucket), looked_at: Rc::new(Instant::now().into()) }
    }

    async fn call<T: 'static>(
        &self,
        act: impl AsyncFnOnce(&SimulatedBucket) -> Result<T, StoreError> + 'static,
    ) -> Result<T, StoreError> {
        let bucket = Rc::clone(&self.bucket);
        let failure = (bucket.roll(100) < bucket.failure_rate.get()).then(|| bucket.roll(3));
        if failure == Some(0) {
            return Err(refusal(503, "SlowDown"));
        }
        let arrival = bucket.delay();
        let task = tokio::task::spawn_local(async move {
            sleep(arrival).await;
            act(&bucket).await
        });
        // A gateway can give up on a call that the store has yet to act on.
        if failure == Some(1) {
            return Err(refusal(504, "GatewayTimeout"));
        }
        let result = task.await.unwrap();
        sleep(self.bucket.delay()).await;
        if failure.is_some() { Err(StoreError::Interrupted("lost".into())) } else { result }
    }
}

impl Objects for Connection {
    async fn head(&self, key: &str) -> Result<Lookup, StoreError> {
        let key = key.to_owned();
        let looked_at = Rc::clone(&self.looked_at);
        self.call(async move |bucket| {
            if key == FINAL_KEY {
                looked_at.set(Instant::now());
            }
            Ok(match bucket.sample(&key) {
                Some(sample) => Lookup::Found(sample.object),
                None if bucket.kind.hides_missing => Lookup::Hidden,
                None => Lookup::Missing,
            })
        })
        .await
    }

    async fn sample(&self, key: &str, _: u64) -> Result<Option<Sample>, StoreError> {
        let key = key.to_owned();
        self.call(async move |bucket| Ok(bucket.sample(&key))).await
    }

    async fn write(&self, key: &str, headers: Headers<'_>, body: &[u8]) -> Result<(), StoreError> {
        let key = key.to_owned();
        let only_if_new = headers.contains(&("if-none-match", "*"));
        let file = SimulatedFile {
            bytes: String::from_utf8(body.into()).unwrap(),
            stamp: None,
            tags: None,
        };
        self.call(async move |bucket| {
            if only_if_new && bucket.current(&key).is_some() {
                return Err(refusal(412, "PreconditionFailed"));
            }
            bucket.put(&key, Some(file));
            Ok(())
        })
        .await
    }

    async fn copy(&self, copy: CopyRequest<'_>) -> Result<(), StoreError> {
        let copy = OwnedCopy {
            from: copy.from.into(),
            to: copy.to.into(),
            headers: copy
                .headers
                .iter()
                .map(|&(name, value)| (name.into(), value.into()))
                .collect(),
            looked_at: self.looked_at.get(),
        };
        self.call(async move |bucket| bucket.copy(copy).await).await
    }

    async fn tag(&self, key: &str, tags: &str) -> Result<(), StoreError> {
        let key = key.to_owned();
        let tags = tags.to_owned();
        self.call(async move |bucket| {
            let mut objects = bucket.objects.borrow_mut();
            let file = objects.get_mut(&key).and_then(|versions| versions.last_mut()?.1.as_mut());
            file.ok_or_else(|| refusal(404, "NoSuchKey"))?.tags = Some(tags);
            Ok(())
        })
        .await
    }

    async fn delete(&self, key: &str, version: Option<&str>) -> Result<(), StoreError> {
        let key = key.to_owned();
        let version: Option<u32> = version.map(|id| id.parse().unwrap());
        self.call(async move |bucket| {
            match version {
                None => bucket.put(&key, None),
                Some(_) if !bucket.kind.may_delete_versions => {
                    return Err(refusal(403, "AccessDenied"));
                }
                Some(version) => {
                    let mut objects = bucket.objects.borrow_mut();
                    objects.entry(key).or_default().retain(|(id, _)| *id != version);
                }
            }
            Ok(())
        })
        .await
    }

    async fn wait(&self, pause: Duration) {
        sleep(pause).await;
    }
}
