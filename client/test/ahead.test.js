import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { test } from 'node:test';
import { PART, Rig, fileOf, largeBytes, lost, problem } from './rig.js';

/** Waits for `condition`, and then long enough for anything else that is ready to happen. */
async function settled(condition) {
  const deadline = performance.now() + 30_000;
  while (!condition()) {
    assert.ok(performance.now() < deadline, `gave up waiting for ${condition}`);
    await new Promise(setImmediate);
  }
  for (let turn = 0; turn < 100; turn++) await new Promise(setImmediate);
}

/** Holds the next `times` requests for `path` until the function that it returns is called. */
function hold(rig, path, times = 1) {
  let release;
  const released = new Promise((resolve) => (release = resolve));
  rig.fail(path, ({ proceed, signal }) => new Promise((resolve, reject) => {
    signal.addEventListener('abort', () => reject(signal.reason));
    released.then(() => resolve(proceed()));
  }), times);
  return release;
}

test('as many files as are in flight are signed ahead, so a cancel wastes no more', async (t) => {
  const rig = new Rig(t);
  const client = rig.client({ concurrency: 2 });
  const cancel = new AbortController();
  hold(rig, '/object', 2);
  const uploads = Array.from({ length: 20 }, () => client.upload(fileOf('a'), { signal: cancel.signal }));
  await settled(() => rig.to('/presign').length >= 4);
  cancel.abort();
  await Promise.all(uploads.map((upload) => assert.rejects(upload, { name: 'AbortError' })));
  assert.deepEqual([rig.to('/presign').length, rig.to('/object').length], [4, 2]);
  assert.equal(String(rig.objects.get((await client.upload(fileOf('b'))).key)), 'b');
});

test('a large PUT is not signed ahead', async (t) => {
  const rig = new Rig(t);
  const client = rig.client({ concurrency: 1 });
  const release = hold(rig, '/object');
  rig.fail('/multipart', () => problem(403, 'method_not_allowed'));
  const uploads = [client.upload(fileOf('a')), client.upload(fileOf(largeBytes()))];
  await settled(() => rig.to('/object').length && rig.to('/multipart').length);
  assert.equal(rig.to('/presign').length, 1);
  release();
  await Promise.all(uploads);
  assert.equal(rig.objects.size, 2);
});

for (const [waited, again] of [[400, 0], [500, 1]]) {
  const outcome = `waited ${waited} of its 900 s is ${again ? 'replaced' : 'used'}`;

  test(`a file's URL that ${outcome}`, async (t) => {
    const rig = new Rig(t);
    const client = rig.client({ concurrency: 1 });
    const release = hold(rig, '/object');
    const uploads = ['a', 'b'].map((text) => client.upload(fileOf(text)));
    await settled(() => rig.to('/presign').length === 2);
    const later = Date.now() + waited * 1000;
    t.mock.method(Date, 'now', () => later);
    release();
    const keys = (await Promise.all(uploads)).map(({ key }) => key);
    assert.deepEqual(keys.map((key) => String(rig.objects.get(key))), ['a', 'b']);
    assert.deepEqual([rig.to('/presign').length, rig.to('/object').length], [2 + again, 2]);
  });

  test(`the next part is hashed and signed meanwhile, and its URL that ${outcome}`, async (t) => {
    const rig = new Rig(t);
    const bytes = randomBytes(3 * PART + 1);
    const release = hold(rig, '/part/1');
    const upload = rig.client({ concurrency: 1 }).upload(fileOf(bytes));
    const hashed = () => Object.keys(JSON.parse(Object.values(rig.storage)[0] ?? '{}').hashes ?? {});
    await settled(() => hashed().length === 2 && rig.partsSent().length === 1);
    assert.deepEqual([hashed(), rig.to('/multipart/parts').length, rig.partsSent()], [['1', '2'], 2, [1]]);
    const later = Date.now() + waited * 1000;
    t.mock.method(Date, 'now', () => later);
    release();
    assert.ok(rig.objects.get((await upload).key).equals(bytes));
    assert.equal(rig.to('/multipart/parts').length, 4 + again);
  });
}

test('a file that cannot be signed while it waits fails alone', async (t) => {
  const rig = new Rig(t);
  const client = rig.client({ concurrency: 1, retries: 0 });
  const release = hold(rig, '/object');
  rig.fail('/presign', ({ json, proceed }) => (json.key === 'b' ? lost() : proceed()), Infinity);
  const outcomes = Promise.allSettled(['a', 'b', 'c'].map((key) => client.upload(fileOf(key), { key })));
  await settled(() => rig.to('/presign').length >= 2);
  release();
  assert.deepEqual((await outcomes).map(({ value, reason }) => value?.key ?? reason.code), ['a', 'network_error', 'c']);
});

/** Stops the clock, and returns a function that moves it on by some seconds. */
function clock(t) {
  let now = Date.now();
  t.mock.method(Date, 'now', () => now);
  return (seconds) => (now += seconds * 1000);
}

test('queued large files are not started, and a paused one gives up its place', async (t) => {
  const rig = new Rig(t);
  const client = rig.client({ concurrency: 1 });
  const cancel = new AbortController();
  const file = fileOf(largeBytes());
  hold(rig, '/part/1', Infinity);
  const uploads = ['a', 'b', 'c', 'd'].map((key) => client.upload(file, { key, signal: cancel.signal }));
  t.after(() => (cancel.abort(), Promise.allSettled(uploads)));
  await settled(() => rig.to('/part/1').length === 1);
  assert.equal(rig.to('/multipart').length, 1);
  uploads['abcd'.indexOf(rig.to('/multipart')[0].json.key)].pause();
  await settled(() => rig.to('/part/1').length === 2);
  cancel.abort();
  await Promise.all(uploads.map((upload) => assert.rejects(upload, { name: 'AbortError' })));
  assert.deepEqual([rig.to('/multipart').length, rig.sessions.size], [2, 0]);
});

for (const [path, bytes] of [['/presign', Buffer.from('a')], ['/multipart', largeBytes()]]) {
  test(`a pause keeps the answer to a ${path} in flight`, async (t) => {
    const rig = new Rig(t);
    const release = hold(rig, path);
    const upload = rig.client().upload(fileOf(bytes));
    await settled(() => rig.to(path).length);
    upload.pause();
    release();
    await settled(() => true);
    assert.equal(rig.calls.length, 1);
    upload.resume();
    assert.ok(rig.objects.get((await upload).key).equals(bytes));
    assert.equal(rig.to(path).length, 1);
  });
}

test('a cancel aborts an upload whose start was in flight', async (t) => {
  const rig = new Rig(t);
  const cancel = new AbortController();
  const release = hold(rig, '/multipart');
  const upload = rig.client().upload(fileOf(largeBytes()), { signal: cancel.signal });
  await settled(() => rig.to('/multipart').length);
  cancel.abort();
  release();
  await assert.rejects(upload, { name: 'AbortError' });
  assert.deepEqual([rig.to('/multipart/abort').length, rig.sessions.size, Object.keys(rig.storage)], [1, 0, []]);
});

for (const [waited, outcome] of [[500, 'b'], [901, 'quota_exceeded']]) {
  test(`a URL that waited ${waited} of its 900 s is ${waited < 900 ? '' : 'not '}used when its replacement is refused`, async (t) => {
    const rig = new Rig(t);
    const pass = clock(t);
    const client = rig.client({ concurrency: 1 });
    const release = hold(rig, '/object');
    const outcomes = Promise.allSettled(['a', 'b'].map((key) => client.upload(fileOf(key), { key })));
    await settled(() => rig.to('/presign').length === 2);
    rig.fail('/presign', () => problem(429, 'quota_exceeded'));
    pass(waited);
    release();
    assert.deepEqual((await outcomes).map(({ value, reason }) => value?.key ?? reason.code), ['a', outcome]);
  });
}

test('nothing is signed ahead while transfers take half the life of a URL', async (t) => {
  const rig = new Rig(t);
  const pass = clock(t);
  const client = rig.client({ concurrency: 1 });
  rig.fail('/object', ({ proceed }) => settled(() => true).then(() => (pass(500), proceed())), Infinity);
  await client.upload(fileOf('a'));
  await Promise.all(['b', 'c', 'd'].map((text) => client.upload(fileOf(text))));
  assert.equal(rig.to('/presign').length, 4);
});

test("a part's URL ages while the journal is written", async (t) => {
  const rig = new Rig(t);
  const pass = clock(t);
  rig.storage.setItem = async (name, value) => {
    if (Object.keys(JSON.parse(value).hashes).length === 0 || rig.partsSent().length > 0) return;
    await settled(() => rig.to('/multipart/parts').length);
    pass(1000);
  };
  const signedAt = [];
  rig.fail('/multipart/parts', ({ json, proceed }) => ((signedAt[json.part_numbers[0]] = Date.now()), proceed()), Infinity);
  let age;
  rig.fail('/part/1', ({ proceed }) => ((age = Date.now() - signedAt[1]), proceed()));
  await rig.client({ concurrency: 1 }).upload(fileOf(largeBytes()));
  assert.equal(age, 0);
});

const limited = () => problem(429, 'rate_limited', { 'retry-after': '1' });

test('a queue that only waits for the rate limit finishes', async (t) => {
  const rig = new Rig(t);
  rig.staging = true;
  // Each wait earns one call, and waits that overlap earn only one between them.
  let room = 0;
  const instant = setTimeout;
  const waiting = [];
  const wake = () => {
    room = 1;
    for (const action of waiting.splice(0)) action();
  };
  globalThis.setTimeout = (action, delay) => (delay % 5000 === 0 ? instant(action, delay) : void (waiting.push(action) === 1 && settled(() => true).then(wake)));
  for (const path of ['/presign', '/confirm']) rig.fail(path, ({ proceed }) => (room-- > 0 ? proceed() : limited()), Infinity);
  const client = rig.client({ retries: 2 });
  const outcomes = await Promise.allSettled(Array.from({ length: 20 }, () => client.upload(fileOf('a'))));
  assert.deepEqual(outcomes.flatMap(({ reason }) => reason?.code ?? []), []);
});

test('a service that always answers 429 fails every call, on one round of waits', async (t) => {
  const rig = new Rig(t);
  rig.fail('/presign', limited, Infinity);
  const client = rig.client({ retries: 3 });
  const refused = () => assert.rejects(client.presign({ method: 'HEAD', key: 'k' }), { code: 'rate_limited' });
  await Promise.all(Array.from({ length: 10 }, refused));
  assert.equal(rig.delays.length, 3);
  await refused();
  assert.equal(rig.delays.length, 6);
});

test('parts are read one at a time, so that the first does not wait for the others', async (t) => {
  const rig = new Rig(t);
  const { arrayBuffer } = Blob.prototype;
  let readsInFlight = 0;
  let mostReads = 0;
  const file = fileOf(largeBytes());
  t.mock.method(file, 'slice', (start, end) => ({
    async arrayBuffer() {
      mostReads = Math.max(mostReads, ++readsInFlight);
      return arrayBuffer.call(Blob.prototype.slice.call(file, start, end)).finally(() => readsInFlight--);
    },
  }));
  await rig.client().upload(file);
  assert.equal(mostReads, 1);
});
