import assert from 'node:assert/strict';
import { test } from 'node:test';
import Uppy from '@uppy/core';
import { PresigndUploader } from '../src/uppy.js';
import { Rig, fileOf, largeBytes, lost, problem } from './rig.js';

const staged = (t) => Object.assign(new Rig(t), { staging: true });
const confirmed = (size) => ({ bucket: 'b', key: 'k', size, etag: '"etag"', contentType: 'image/png', detectedType: 'image/jpeg', receipt: 'receipt-k' });

test('a staged PUT is confirmed once its bytes are stored, and only the confirmation is repeated', async (t) => {
  const rig = staged(t);
  rig.fail('/confirm', lost);
  assert.deepEqual(await rig.client().upload(fileOf('abc'), { key: 'k' }), confirmed(3));
  assert.deepEqual(rig.calls.map(({ path }) => path), ['/presign', '/object', '/confirm', '/confirm']);
});

test('the handle that is confirmed belongs to the URL that worked', async (t) => {
  const rig = staged(t);
  rig.fail('/object', () => new Response('', { status: 403 }));
  const { key } = await rig.client().upload(fileOf('abc'));
  assert.equal(key, rig.to('/object')[1].id);
  assert.deepEqual(rig.to('/confirm').map(({ json }) => json), [{ upload: `staged-${key}` }]);
});

for (const [path, bytes] of [['/confirm', Buffer.from('abc')], ['/multipart/complete', largeBytes()]]) {
  test(`a pause or a cancel after ${path} was sent is too late, even if its response is lost`, async (t) => {
    const rig = staged(t);
    const cancel = new AbortController();
    const upload = rig.client().upload(fileOf(bytes), { key: 'k', signal: cancel.signal });
    rig.fail(path, async ({ proceed }) => {
      await proceed();
      upload.pause();
      cancel.abort();
      return lost();
    });
    assert.deepEqual(await upload, confirmed(bytes.length));
    assert.deepEqual([rig.to(path).length, rig.to('/multipart/abort').length], [2, 0]);
  });

  test(`when ${path} fails after a late cancel, the failure is reported, since the file may be there`, async (t) => {
    const rig = staged(t);
    const cancel = new AbortController();
    rig.fail(path, () => (cancel.abort(), lost()));
    await assert.rejects(rig.client({ retries: 0 }).upload(fileOf(bytes), { signal: cancel.signal }), { code: 'network_error' });
    assert.deepEqual(rig.to('/multipart/abort'), []);
  });
}

test('a cancel while the confirmation waits for its token is in time', async (t) => {
  const rig = staged(t);
  const cancel = new AbortController();
  const getToken = () => {
    if (rig.objects.size > 0) cancel.abort();
    return 'token';
  };
  await assert.rejects(rig.client({ getToken }).upload(fileOf('a'), { signal: cancel.signal }), { name: 'AbortError' });
  assert.deepEqual(rig.to('/confirm'), []);
});

test('a staged upload in parts gets its receipt from the completion', async (t) => {
  const rig = staged(t);
  const bytes = largeBytes();
  assert.deepEqual(await rig.client().upload(fileOf(bytes), { key: 'k' }), confirmed(bytes.length));
  assert.deepEqual(rig.to('/confirm'), []);
});

test('an unstaged upload gives its bucket, key and size alone', async (t) => {
  const client = new Rig(t).client();
  for (const bytes of [Buffer.from('abc'), largeBytes()]) {
    assert.deepEqual(await client.upload(fileOf(bytes), { key: 'k' }), { bucket: 'b', key: 'k', size: bytes.length });
  }
});

test('confirm takes the handle of a form upload, and leaves out what the service does', async (t) => {
  const rig = staged(t);
  rig.objects.set('k', Buffer.from('abc'));
  assert.deepEqual(await rig.client().confirm('staged-k'), confirmed(3));

  const bare = { bucket: 'b', key: 'k', size: 3, etag: '"etag"' };
  rig.fail('/confirm', () => Response.json({ ...bare, content_type: null }));
  assert.deepEqual(await rig.client().confirm('staged-k'), bare);
  await assert.rejects(rig.client().confirm(undefined), /^TypeError: upload must/);
});

test("Uppy's response carries the receipt", async (t) => {
  const uppy = new Uppy().use(PresigndUploader, { client: staged(t).client(), uploadOptions: () => ({ key: 'k' }) });
  uppy.addFile({ name: 'a.png', data: fileOf('abc') });
  const { successful } = await uppy.upload();
  assert.deepEqual(successful[0].response.body, confirmed(3));
});

test('an exhausted allowance is not waited for', async (t) => {
  const rig = new Rig(t);
  rig.fail('/presign', () => problem(429, 'quota_exceeded', { 'retry-after': '3600' }));
  await assert.rejects(rig.client().upload(fileOf('a')), { code: 'quota_exceeded', status: 429 });
  assert.equal(rig.calls.length, 1);
});

test('bytes of the wrong type fail the upload and leave nothing to resume', async (t) => {
  const rig = staged(t);
  for (const [path, bytes] of [['/confirm', 'a'], ['/multipart/complete', largeBytes()]]) {
    rig.fail(path, () => problem(422, 'content_mismatch'));
    await assert.rejects(rig.client().upload(fileOf(bytes)), { code: 'content_mismatch', status: 422 });
  }
  assert.deepEqual(Object.keys(rig.storage), []);
});

test('the result has the public URL of whichever response ends the upload', async (t) => {
  const withPublicUrl = async ({ proceed }) => Response.json({ ...(await (await proceed()).json()), public_url: 'https://cdn.test/k' });
  for (const [path, staging, bytes] of [['/presign', false, 'abc'], ['/confirm', true, 'abc'], ['/multipart/complete', false, largeBytes()]]) {
    const rig = Object.assign(new Rig(t), { staging });
    rig.fail(path, withPublicUrl);
    assert.equal((await rig.client().upload(fileOf(bytes), { key: 'k' })).publicUrl, 'https://cdn.test/k', path);
  }
});
