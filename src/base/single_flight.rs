//! Sharing one piece of work among the requests that ask for it at the same time.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::OnceCell;

/// The work that is under way, by its key. Nothing is cached: a request that arrives after the work
/// has ended does it again.
pub struct SingleFlight<K, V>(Mutex<HashMap<K, Arc<OnceCell<V>>>>);

impl<K, V> Default for SingleFlight<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Clone + Eq + Hash, V: Clone> SingleFlight<K, V> {
    /// Gives the result of the work that is under way for `key`, or else that of `work`. If the request
    /// that does the work is cancelled, one that waits takes over with its own.
    pub async fn run(&self, key: K, work: impl Future<Output = V>) -> V {
        let result = Arc::clone(self.0.lock().entry(key.clone()).or_default());
        let participant = Participant { flights: self, key, result: Some(result) };
        match &participant.result {
            Some(result) => result.get_or_init(|| work).await.clone(),
            None => work.await,
        }
    }
}

/// One request that does or awaits a piece of work. When dropped, it removes the work's entry if the
/// work is finished, or if no other request waits for it.
struct Participant<'a, K: Eq + Hash, V> {
    flights: &'a SingleFlight<K, V>,
    key: K,
    /// This is an `Option` only so that it can be dropped while the map is locked.
    result: Option<Arc<OnceCell<V>>>,
}

impl<K: Eq + Hash, V> Drop for Participant<'_, K, V> {
    fn drop(&mut self) {
        let mut flights = self.flights.0.lock();
        self.result = None;
        let Some(entry) = flights.get(&self.key) else { return };
        let is_abandoned = Arc::strong_count(entry) == 1;
        if entry.initialized() || is_abandoned {
            flights.remove(&self.key);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use tokio::time::{sleep, timeout};

    use super::*;

    async fn slowly(value: u8) -> u8 {
        sleep(Duration::from_secs(2)).await;
        value
    }

    #[tokio::test(start_paused = true)]
    async fn work_is_shared_only_while_it_is_under_way() {
        let flights = SingleFlight::default();
        let results = tokio::join!(
            flights.run("a", slowly(1)),
            flights.run("a", slowly(2)),
            flights.run("b", slowly(3))
        );
        assert_eq!(results, (1, 1, 3));
        assert_eq!(flights.run("a", slowly(4)).await, 4);
        assert!(flights.0.lock().is_empty());
    }

    #[tokio::test(start_paused = true)]
    async fn cancelled_work_is_taken_over_or_forgotten() {
        let flights = SingleFlight::default();
        let cancelled = || timeout(Duration::from_secs(1), flights.run("a", slowly(1)));
        let (first, second) = tokio::join!(cancelled(), flights.run("a", slowly(2)));
        assert_eq!((first.ok(), second), (None, 2));
        assert!(cancelled().await.is_err());
        assert!(flights.0.lock().is_empty());
    }
}
