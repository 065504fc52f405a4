import assert from 'node:assert/strict';
import { getEventListeners } from 'node:events';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { Rig, SIGNATURE, fileOf, hang, largeBytes, lost, problem, s3Error } from './rig.js';

test('what is not a named file is refused before any request', async (t) => {
  const rig = new Rig(t);
  await assert.rejects(rig.client().upload('a.txt'), /needs a File or a Blob/);
  await assert.rejects(rig.client().upload({ uri: 'file:///a.txt' }), /presignd-client\/react-native/);
  await assert.rejects(rig.client().upload(new Blob(['a'])), /pass key or filename/);
  await assert.rejects(rig.client().upload(fileOf('a'), { signal: AbortSignal.abort() }), { name: 'AbortError' });
  assert.deepEqual(rig.calls, []);
});

test('a type loses its parameters only when they hold a comma, and an empty one is sent', async (t) => {
  const rig = new Rig(t);
  for (const type of ['video/webm;codecs=vp8,opus', 'text/plain;charset=utf-8', '']) await rig.client().upload(fileOf('a', type));
  const types = rig.to('/presign').map((call) => call.json.content_type);
  assert.deepEqual(types, ['video/webm', 'text/plain;charset=utf-8', '']);
});

test('a lost PUT is repeated on the same URL, so on the same key', async (t) => {
  const rig = new Rig(t);
  rig.fail('/object', lost);
  rig.fail('/object', () => s3Error(503, 'SlowDown'));
  const { key } = await rig.client().upload(fileOf('hello'));
  assert.deepEqual(rig.to('/object').map((call) => call.id), [key, key, key]);
  assert.equal(String(rig.objects.get(key)), 'hello');
});

test('a URL that has run out is renewed before it is tried again', async (t) => {
  const rig = new Rig(t);
  rig.fail('/presign', async ({ proceed }) => Response.json({ ...(await (await proceed()).json()), expires_in: 1 }));
  rig.fail('/object', lost);
  await rig.client().upload(fileOf('a'));
  assert.equal(rig.to('/presign').length, 2);
});

test('a refused URL is renewed once, and the error hides the signature', async (t) => {
  const rig = new Rig(t);
  rig.fail('/object', () => s3Error(403, 'SignatureDoesNotMatch'), Infinity);
  const error = await rig.client().upload(fileOf('a')).catch((reason) => reason);
  assert.equal(error.message, 'store_error: the store answered 403 SignatureDoesNotMatch');
  assert.ok(!inspect(error).includes(SIGNATURE));
  assert.equal(rig.to('/presign').length, 2);
});

test('412 is object_exists, unless the object may be a lost try of this upload', async (t) => {
  const rig = new Rig(t);
  rig.fail('/object', () => s3Error(412, 'PreconditionFailed'));
  await assert.rejects(rig.client().upload(fileOf('a')), { code: 'object_exists' });

  rig.fail('/object', lost);
  rig.fail('/object', () => s3Error(412, 'PreconditionFailed'));
  const { key } = await rig.client().upload(fileOf('a'));
  assert.ok(rig.objects.has(key));
});

test('when both kinds of upload are denied, the more telling reason is given', async (t) => {
  const rig = new Rig(t);
  for (const codes of [['method_not_allowed', 'size_not_allowed'], ['size_not_allowed', 'method_not_allowed']]) {
    rig.fail('/presign', () => problem(403, codes[0]));
    rig.fail('/multipart', () => problem(403, codes[1]));
    await assert.rejects(rig.client().upload(fileOf('a')), { code: 'size_not_allowed' });
  }
});

test('only the part that failed is signed and sent again', async (t) => {
  const rig = new Rig(t);
  const bytes = largeBytes();
  const progress = [];
  rig.fail('/part/1', lost);
  rig.fail('/part/3', () => s3Error(403, 'AccessDenied'));
  const { key } = await rig.client().upload(fileOf(bytes), { onProgress: (event) => progress.push(event) });
  assert.ok(rig.objects.get(key).equals(bytes));
  assert.deepEqual(rig.partsSent(), [1, 1, 2, 3, 3]);
  assert.equal(rig.to('/multipart/parts').length, 5);
  assert.deepEqual(progress.at(-1), { loaded: bytes.length, total: bytes.length });
  assert.deepEqual(Object.keys(rig.storage), []);
});

test('concurrency holds over all uploads', async (t) => {
  const rig = new Rig(t);
  const client = rig.client({ concurrency: 2 });
  const cancel = new AbortController();
  let arrived;
  const full = new Promise((resolve) => (arrived = resolve));
  rig.fail('/object', hang);
  rig.fail('/object', (call) => (setImmediate(arrived), hang(call)));
  const stuck = ['a', 'b', 'c'].map((text) => client.upload(fileOf(text), { signal: cancel.signal }));
  const waiting = client.upload(fileOf('d'));
  await full;
  assert.equal(rig.to('/object').length, 2);

  cancel.abort();
  await Promise.all(stuck.map((upload) => assert.rejects(upload, { name: 'AbortError' })));
  assert.equal(String(rig.objects.get((await waiting).key)), 'd');
});

test('pause cuts the part in flight, and resume goes on from it', async (t) => {
  const rig = new Rig(t);
  const bytes = largeBytes();
  const upload = rig.client({ concurrency: 1 }).upload(fileOf(bytes));
  await new Promise((resolve) => rig.fail('/part/2', (call) => (resolve(), hang(call))));
  upload.pause();
  await new Promise(setImmediate);
  assert.ok(rig.calls.at(-1).signal.aborted);
  assert.deepEqual(rig.partsSent(), [1, 2]);

  upload.resume();
  assert.ok(rig.objects.get((await upload).key).equals(bytes));
  assert.deepEqual(rig.partsSent(), [1, 2, 2, 3]);
});

for (const paused of [false, true]) {
  test(`cancelling a ${paused ? 'paused' : 'running'} upload discards its parts and its record`, async (t) => {
    const rig = new Rig(t);
    const cancel = new AbortController();
    const upload = rig.client().upload(fileOf(largeBytes()), { signal: cancel.signal });
    await new Promise((resolve) => rig.fail('/part/2', (call) => (resolve(), hang(call))));
    if (paused) upload.pause();
    await new Promise(setImmediate);
    cancel.abort(new Error('enough'));
    await assert.rejects(upload, /enough/);
    assert.deepEqual([rig.sessions.size, Object.keys(rig.storage)], [0, []]);
  });
}

test('a file that can no longer be read says so', async (t) => {
  const client = new Rig(t).client();
  t.mock.method(Blob.prototype, 'arrayBuffer', () => Promise.reject(new DOMException('gone', 'NotReadableError')));
  for (const bytes of ['a', largeBytes()]) await assert.rejects(client.upload(fileOf(bytes)), { code: 'file_unreadable' });
});

test('a write that met another is repeated, and no other 409 is', async (t) => {
  const rig = new Rig(t);
  for (const [path, bytes] of [['/object', Buffer.from('a')], ['/part/2', largeBytes()]]) {
    rig.fail(path, () => s3Error(409, 'ConditionalRequestConflict'), 2);
    assert.ok(rig.objects.get((await rig.client().upload(fileOf(bytes))).key).equals(bytes));
  }
  rig.fail('/object', () => s3Error(409, 'InvalidBucketState'));
  await assert.rejects(rig.client().upload(fileOf('a')), { code: 'store_error', status: 409 });
});

test('an upload that is gone at its completion starts afresh, once', async (t) => {
  const rig = new Rig(t);
  const bytes = largeBytes();
  rig.fail('/multipart/complete', () => problem(404, 'upload_not_found'));
  assert.ok(rig.objects.get((await rig.client().upload(fileOf(bytes))).key).equals(bytes));
  assert.deepEqual(rig.partsSent(), [1, 1, 2, 2, 3, 3]);

  rig.fail('/multipart/complete', () => problem(404, 'upload_not_found'), Infinity);
  await assert.rejects(rig.client().upload(fileOf(bytes)), { code: 'upload_not_found' });
  assert.deepEqual([rig.to('/multipart').length, rig.to('/multipart/abort').length, Object.keys(rig.storage)], [4, 3, []]);
});

test('many uploads can share a signal, which gets one listener and keeps none', async (t) => {
  const client = new Rig(t).client();
  const { signal } = new AbortController();
  let most = 0;
  const onProgress = () => (most = Math.max(most, getEventListeners(signal, 'abort').length));
  await Promise.all(Array.from({ length: 20 }, () => client.upload(fileOf('a'), { signal, onProgress })));
  assert.deepEqual([most, getEventListeners(signal, 'abort').length], [1, 0]);
});

test('a file that is too large for its rule says so, although another prefix allows parts', async (t) => {
  const rig = new Rig(t);
  rig.fail('/multipart', () => problem(403, 'prefix_not_allowed'));
  rig.fail('/presign', () => problem(403, 'size_not_allowed'));
  await assert.rejects(rig.client().upload(fileOf(largeBytes())), { code: 'size_not_allowed' });
});
