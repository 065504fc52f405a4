import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { PART, Rig, fileOf, hang, largeBytes, lost, problem } from './rig.js';

/** Leaves an upload that failed at `path`: by default with part 1 stored and part 2 started. */
async function interrupted(t, path = '/part/2', fault = lost) {
  const rig = new Rig(t);
  const bytes = largeBytes();
  rig.fail(path, fault);
  await assert.rejects(rig.client({ concurrency: 1, retries: 0 }).upload(fileOf(bytes)), { code: 'network_error' });
  const [name] = Object.keys(rig.storage);
  const edit = (change) => (rig.storage[name] = JSON.stringify({ ...JSON.parse(rig.storage[name]), ...change }));

  /** Uploads `bytes` from a new client, and resolves to the parts that this took. */
  async function finish() {
    const before = rig.partsSent();
    const { key } = await rig.client().upload(fileOf(bytes));
    assert.ok(rig.objects.get(key).equals(bytes));
    const sent = rig.partsSent();
    for (const number of before) sent.splice(sent.indexOf(number), 1);
    return sent;
  }
  return { rig, bytes, name, edit, finish };
}

test('a new client sends only the missing parts', async (t) => {
  const { finish } = await interrupted(t);
  assert.deepEqual(await finish(), [2, 3]);
});

test('an upload whose completion went unheard sends nothing again', async (t) => {
  const { finish } = await interrupted(t, '/multipart/complete', ({ proceed }) => proceed().then(lost));
  assert.deepEqual(await finish(), []);
});

for (const [which, offset] of [['stored', PART - 1], ['started', PART]]) {
  test(`one changed byte in a ${which} part starts afresh and aborts the old upload`, async (t) => {
    const { rig, bytes, finish } = await interrupted(t);
    bytes[offset] ^= 1;
    assert.deepEqual(await finish(), [1, 2, 3]);
    assert.equal(rig.to('/multipart/abort').length, 1);
  });
}

const unusable = {
  'a stored part has no hash': ({ edit }) => edit({ hashes: {} }),
  'the record is of another version': ({ edit }) => edit({ version: 2 }),
  'the record is damaged': ({ rig, name }) => (rig.storage[name] = '{"version":1,'),
  'the store has dropped the upload': ({ rig }) => rig.sessions.clear(),
  "the handle is another user's": ({ rig }) => rig.fail('/multipart/status', () => problem(403, 'invalid_upload')),
};
for (const [reason, spoil] of Object.entries(unusable)) {
  test(`it starts afresh when ${reason}`, async (t) => {
    const state = await interrupted(t);
    spoil(state);
    assert.deepEqual(await state.finish(), [1, 2, 3]);
  });
}

test('an outage while resuming keeps the record', async (t) => {
  const { rig, bytes, finish } = await interrupted(t);
  rig.fail('/multipart/status', lost);
  await assert.rejects(rig.client({ retries: 0 }).upload(fileOf(bytes)), { code: 'network_error' });
  assert.deepEqual(await finish(), [2, 3]);
});

test("expired records are swept, and the application's own items are not", async (t) => {
  const { rig, name, edit } = await interrupted(t);
  edit({ expiresAt: '2001-01-01T00:00:00Z' });
  rig.storage.other = rig.storage[name];
  await rig.client().upload(fileOf(largeBytes()), { key: 'another' });
  assert.deepEqual(Object.keys(rig.storage), ['other']);
});

test('malformed records are swept, and those of a later release are not', async (t) => {
  const rig = new Rig(t);
  const undated = { version: 1, upload: 'u', partSize: 1, hashes: {} };
  const items = { cut: '{"version":1,', empty: '{"version":1}', undated: JSON.stringify(undated), later: '{"version":2}' };
  for (const [name, json] of Object.entries(items)) rig.storage[`presignd:upload:${name}`] = json;
  await rig.client().upload(fileOf(largeBytes()));
  assert.deepEqual(Object.keys(rig.storage), ['presignd:upload:later']);
});

test('a live upload is not disturbed by a file of the same name and size', async (t) => {
  const rig = new Rig(t);
  const [first, second] = [largeBytes(), largeBytes()];
  const upload = rig.client().upload(fileOf(first));
  await new Promise((resolve) => rig.fail('/part/2', (call) => (resolve(), hang(call))));
  upload.pause();
  assert.ok(rig.objects.get((await rig.client().upload(fileOf(second))).key).equals(second));
  upload.resume();
  assert.ok(rig.objects.get((await upload).key).equals(first));
});

test('full storage does not stop an upload', async (t) => {
  const rig = new Rig(t);
  rig.storage.setItem = () => {
    throw new DOMException('full', 'QuotaExceededError');
  };
  const bytes = largeBytes();
  assert.ok(rig.objects.get((await rig.client().upload(fileOf(bytes))).key).equals(bytes));
});

for (const changed of [false, true]) {
  test(`without Web Crypto, ${changed ? 'a changed file starts afresh' : 'a record made with it resumes'}`, async (t) => {
    const { rig, bytes, finish } = await interrupted(t);
    t.mock.getter(globalThis, 'crypto', () => ({}));
    if (changed) bytes[PART - 1] ^= 1;
    assert.deepEqual(await finish(), changed ? [1, 2, 3] : [2, 3]);
    assert.deepEqual(Object.keys(rig.storage), []);
  });
}

/** Like React Native's AsyncStorage, but each write takes fewer turns than the one before. */
function slowStorage(items) {
  let turns = 200;
  const later = async (action) => {
    for (let left = (turns -= 20); left > 0; left--) await new Promise(setImmediate);
    return action();
  };
  return {
    getAllKeys: async () => [...items.keys()],
    getItem: async (name) => items.get(name) ?? null,
    setItem: (name, value) => later(() => items.set(name, value)),
    removeItem: (name) => later(() => items.delete(name)),
  };
}

test('asynchronous storage has each hash before its part is sent, resumes, and is swept', async (t) => {
  const rig = new Rig(t);
  const bytes = largeBytes();
  const expired = { version: 1, upload: 'old', partSize: 1, expiresAt: '2001-01-01T00:00:00Z', hashes: {} };
  const items = new Map([['presignd:upload:old', JSON.stringify(expired)]]);
  const vouched = [];
  for (const number of [1, 2, 3]) {
    rig.fail(`/part/${number}`, ({ proceed }) => {
      if ([...items.values()].some((item) => number in JSON.parse(item).hashes)) vouched.push(number);
      return proceed();
    });
  }
  rig.fail('/multipart/complete', lost);
  await assert.rejects(rig.client({ storage: slowStorage(items), retries: 0 }).upload(fileOf(bytes)), { code: 'network_error' });
  const { key } = await rig.client({ storage: slowStorage(items) }).upload(fileOf(bytes));
  assert.ok(rig.objects.get(key).equals(bytes));
  assert.deepEqual([vouched.sort(), rig.partsSent(), items.size], [[1, 2, 3], [1, 2, 3], 0]);
});

test('storage that rejects does not stop an upload', async (t) => {
  const rig = new Rig(t);
  const broken = () => Promise.reject(new Error('disk full'));
  const storage = { getItem: broken, setItem: broken, removeItem: broken, getAllKeys: broken };
  const bytes = largeBytes();
  assert.ok(rig.objects.get((await rig.client({ storage }).upload(fileOf(bytes))).key).equals(bytes));
});

test('a page without Web Locks keeps its records to its own tab', async (t) => {
  const rig = new Rig(t);
  globalThis.window = { navigator: {}, localStorage: {}, sessionStorage: rig.storage };
  t.after(() => delete globalThis.window);
  rig.fail('/multipart/complete', lost);
  await assert.rejects(rig.client({ storage: undefined, retries: 0 }).upload(fileOf(largeBytes())), { code: 'network_error' });
  assert.equal(Object.keys(rig.storage).length, 1);
});

// Written by version 0.1.0, by the file's type. Add to these, and never edit them.
const released = JSON.parse(readFileSync(new URL('formats/resume-1.json', import.meta.url)));
for (const [type, items] of Object.entries(released)) {
  test(`a record of the first release resumes a file of type "${type}"`, async (t) => {
    const rig = new Rig(t);
    const bytes = Buffer.alloc(2 * PART + 1000, 'released');
    Object.assign(rig.storage, items);
    rig.sessions.set('key-1', { parts: new Map([[1, bytes.subarray(0, PART)]]), completed: false });
    await rig.client({ checksum: true }).upload(fileOf(bytes, type), { metadata: { album: 'trip' } });
    assert.deepEqual(rig.partsSent(), [2, 3]);
    assert.ok(rig.objects.get('key-1').equals(bytes));
  });
}
