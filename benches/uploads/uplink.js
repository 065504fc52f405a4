// The most that the uplink makes up for after a late timer. It also bounds the burst after an idle spell.
const CATCH_UP_MS = 10;

/**
 * Models one uplink, which all connections share. The returned function queues `bytes` for sending, and returns
 * the milliseconds until the last of them will have left.
 */
export function createUplink(megabitsPerSecond) {
  const bytesPerMs = (megabitsPerSecond * 1000) / 8;
  let freeAt = 0;
  return (bytes) => {
    const now = performance.now();
    freeAt = Math.max(freeAt, now - CATCH_UP_MS) + bytes / bytesPerMs;
    return Math.max(0, freeAt - now);
  };
}
