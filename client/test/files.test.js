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
