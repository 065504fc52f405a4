import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Rig, fileOf, lost, s3Error } from './rig.js';

const listing = (inner) => () =>
  new Response(`<?xml version="1.0"?>\n<ListBucketResult xmlns="http://s3.amazonaws.com/doc/2006-03-01/">${inner}</ListBucketResult>`);

test('a listing is parsed, and its cursor asks for the next page', async (t) => {
  const rig = new Rig(t);
  rig.fail('/object', listing(`
    <Prefix>a/</Prefix><IsTruncated>true</IsTruncated><NextContinuationToken>t&amp;1</NextContinuationToken>
    <Contents>
      <Key>a/ &lt;Key&gt; &amp;amp; &#x1F600;&#39;\n</Key><LastModified>2026-01-02T03:04:05.000Z</LastModified>
      <ETag>&quot;e&quot;</ETag><Size>12</Size>
    </Contents>
    <CommonPrefixes><Prefix>a/b/</Prefix></CommonPrefixes><CommonPrefixes><Prefix>a/c&apos;/</Prefix></CommonPrefixes>`));
  rig.fail('/object', listing('<IsTruncated>false</IsTruncated><NextContinuationToken></NextContinuationToken>'));
  const client = rig.client({ bucket: 'photos' });
  const first = await client.list('a/', { delimiter: '/' });
  assert.deepEqual(first, {
    objects: [{ key: "a/ <Key> &amp; 😀'\n", size: 12, lastModified: '2026-01-02T03:04:05.000Z', etag: '"e"' }],
    prefixes: ['a/b/', "a/c'/"],
    cursor: 't&1',
  });
  assert.deepEqual(await client.list('a/', { cursor: first.cursor }), { objects: [], prefixes: [], cursor: undefined });
  assert.deepEqual(rig.to('/presign').map(({ json }) => json), [
    { method: 'LIST', bucket: 'photos', prefix: 'a/', delimiter: '/' },
    { method: 'LIST', bucket: 'photos', prefix: 'a/', continuation_token: 't&1' },
  ]);
});

test('what is not a whole listing never passes for a short one', async (t) => {
  const rig = new Rig(t);
  const answers = [() => new Response('<html>'), () => new Response('<ListBucketResult><Contents>'), listing('<IsTruncated>true</IsTruncated>')];
  for (const answer of answers) {
    rig.fail('/object', answer);
    await assert.rejects(rig.client().list('a/'), { code: 'unexpected_response' });
  }
});

test('a deletion is retried, and a refusal is an error', async (t) => {
  const rig = new Rig(t);
  const client = rig.client();
  const { key } = await client.upload(fileOf('a'));
  rig.fail('/object', lost);
  assert.equal(await client.delete(key, { versionId: 'v1' }), undefined);
  assert.deepEqual([rig.objects.size, rig.to('/presign/batch').at(-1).json.requests], [0, [{ method: 'DELETE', key, version_id: 'v1' }]]);

  rig.fail('/object', () => s3Error(403, 'AccessDenied'), Infinity);
  await assert.rejects(client.delete(key), { code: 'store_error', status: 403 });
  await assert.rejects(client.delete(), /^TypeError: key must/);
  await assert.rejects(client.list(), /^TypeError: prefix must/);
});

test('100 deletions in one tick make one request to the service, and can be cancelled one by one', async (t) => {
  const rig = new Rig(t);
  const client = rig.client({ bucket: 'photos' });
  for (let index = 0; index < 100; index++) rig.objects.set(`k${index}`, 'bytes');
  const cancel = new AbortController();
  const deletions = [...rig.objects.keys()].map((key) => client.delete(key, key === 'k7' ? cancel : {}));
  cancel.abort();
  const outcomes = await Promise.allSettled(deletions);
  assert.deepEqual([outcomes[7].reason.name, [...rig.objects.keys()]], ['AbortError', ['k7']]);
  assert.deepEqual(rig.calls.filter(({ json }) => json).map(({ json }) => json.requests[0].bucket), ['photos']);
});

/** A rig with 250 objects under `a/`, which the store lists in two pages. */
function rigWithFolder(t) {
  const rig = new Rig(t);
  const keys = Array.from({ length: 250 }, (_, index) => `a/${index}`);
  for (const key of [...keys, 'ab/kept']) rig.objects.set(key, 'bytes');
  const contents = (page) => page.map((key) => `<Contents><Key>${key}</Key></Contents>`).join('');
  rig.fail('/object', listing(`<IsTruncated>true</IsTruncated><NextContinuationToken>t</NextContinuationToken>${contents(keys.slice(0, 130))}`));
  rig.fail('/object', listing(contents(keys.slice(130))));
  return rig;
}

test('a folder is deleted across pages, in batches, with progress', async (t) => {
  const rig = rigWithFolder(t);
  const progress = [];
  const result = await rig.client().deleteFolder('a/', { bucket: 'photos', onProgress: (event) => progress.push(event) });
  assert.deepEqual([result, [...rig.objects.keys()]], [{ deleted: 250 }, ['ab/kept']]);
  assert.deepEqual([progress[0], progress.at(-1)], [{ deleted: 0, total: 250 }, { deleted: 250, total: 250 }]);
  assert.deepEqual(rig.to('/presign').map(({ json }) => [json.bucket, json.continuation_token]), [['photos', undefined], ['photos', 't']]);
  const batches = rig.to('/presign/batch').map(({ json }) => [json.requests.length, json.requests[0].bucket]);
  assert.deepEqual(batches, [[100, 'photos'], [100, 'photos'], [50, 'photos']]);
});

test('a cancel stops the deletion of a folder', async (t) => {
  const rig = rigWithFolder(t);
  const cancel = new AbortController();
  const onProgress = ({ deleted }) => deleted === 100 && cancel.abort();
  await assert.rejects(rig.client().deleteFolder('a/', { onProgress, signal: cancel.signal }), { name: 'AbortError' });
  assert.equal(rig.objects.size, 151);
});

for (const [code, objectsLeft] of [['invalid_key', 2], ['method_not_allowed', 152]]) {
  test(`${code} for one key of a folder is reported, and leaves ${objectsLeft} objects`, async (t) => {
    const rig = rigWithFolder(t);
    rig.fail('/presign/batch', async ({ proceed }) => {
      const { results } = await (await proceed()).json();
      return Response.json({ results: results.with(0, { error: { code, detail: 'no' } }) });
    });
    await assert.rejects(rig.client().deleteFolder('a/'), { code });
    assert.equal(rig.objects.size, objectsLeft);
  });
}

test('a prefix that is not a folder is refused before any request', async (t) => {
  const rig = new Rig(t);
  for (const prefix of [undefined, '', '/', 'albums/1', 'albums//']) {
    await assert.rejects(rig.client().deleteFolder(prefix), /^TypeError: prefix must name a folder/);
  }
  assert.deepEqual(rig.calls, []);
});

test('of very many deletions, only 100 are sent to the store at a time', async (t) => {
  const rig = new Rig(t);
  let inFlight = 0;
  let most = 0;
  async function slowly({ proceed }) {
    most = Math.max(most, ++inFlight);
    await new Promise((resolve) => setTimeout(resolve));
    inFlight--;
    return proceed();
  }
  rig.fail('/object', slowly, Infinity);
  const client = rig.client();
  await Promise.all(Array.from({ length: 300 }, (_, index) => client.delete(`key-${index}`)));
  assert.deepEqual([most, rig.to('/object').length, rig.to('/presign/batch').length], [100, 300, 1]);
});
