import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Rig, fileOf, largeBytes, lost } from './rig.js';

const UNCONFIRMED = { key: 'k', confirm: false };
const staged = (t) => Object.assign(new Rig(t), { staging: true });

for (const [kind, bytes, upload] of [['a PUT', Buffer.from('abc'), 'staged-k'], ['an upload in parts', largeBytes(), 'k']]) {
  test(`with confirm: false, ${kind} gives its handle and leaves no resume record`, async (t) => {
    const rig = staged(t);
    const client = rig.client();
    assert.deepEqual(await client.upload(fileOf(bytes), UNCONFIRMED), { bucket: 'b', key: 'k', size: bytes.length, upload });
    assert.deepEqual([rig.to('/confirm'), rig.to('/multipart/complete'), Object.keys(rig.storage)], [[], [], []]);
    assert.equal((await client.confirm(upload)).receipt, 'receipt-k');
    assert.ok(rig.objects.get('k').equals(bytes));
  });
}

test('confirm: false sends nothing under a rule that would publish at once', async (t) => {
  const rig = new Rig(t);
  await assert.rejects(rig.client().upload(fileOf('a'), UNCONFIRMED), { code: 'option_not_allowed', detail: /staging/ });
  await assert.rejects(rig.client().upload(fileOf('a'), { confirm: 'false' }), /^TypeError: confirm must/);
  assert.equal(rig.objects.size, 0);
});

for (const hasDestination of [true, false]) {
  test(`an unconfirmed upload ${hasDestination ? 'resumes' : 'starts afresh from a record with no key'}, and knows its key`, async (t) => {
    const rig = staged(t);
    const file = fileOf(largeBytes());
    rig.fail('/part/3', lost);
    await assert.rejects(rig.client({ concurrency: 1, retries: 0 }).upload(file, UNCONFIRMED), { code: 'network_error' });
    const [name] = Object.keys(rig.storage);
    if (!hasDestination) rig.storage[name] = JSON.stringify({ ...JSON.parse(rig.storage[name]), destination: undefined });

    assert.deepEqual(await rig.client().upload(file, UNCONFIRMED), { bucket: 'b', key: 'k', size: file.size, upload: 'k' });
    assert.deepEqual(rig.partsSent(), hasDestination ? [1, 2, 3, 3] : [1, 1, 2, 2, 3, 3]);
  });
}
