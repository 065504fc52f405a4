import assert from 'node:assert/strict';
import { test } from 'node:test';
import { isAccepted } from '../src/element/accept.js';
import { UploadList, isActive } from '../src/upload-list.js';
import { Rig, fileOf, hang, problem } from './rig.js';

/** A list with one staged upload, and a log of the statuses and callbacks that follow. */
function startOne(t) {
  const rig = Object.assign(new Rig(t), { staging: true });
  const client = rig.client();
  const list = new UploadList();
  const log = [];
  list.subscribe(() => {
    const status = list.items[0]?.status ?? 'empty';
    if (log.at(-1) !== status) log.push(status);
  });
  const removed = new Promise((resolve) => {
    list.callbacks = {
      onUploaded: ({ result }) => log.push(`onUploaded ${result.key}`),
      onFailed: ({ error }) => log.push(`onFailed ${error.code}`),
      onRemoved: (item) => (log.push('onRemoved'), resolve(item)),
    };
  });
  const file = fileOf('abc');
  const id = list.add(file, (controls) => client.upload(file, { key: 'k', ...controls }));
  const ended = () => new Promise((resolve) => list.subscribe(() => !list.items.some(isActive) && resolve()));
  return { rig, list, id, log, ended, removed };
}

test('a failed upload can be retried, once at a time, and earlier snapshots do not change', async (t) => {
  const { rig, list, id, log, ended } = startOne(t);
  const [snapshot] = list.items;
  rig.fail('/presign', () => problem(400, 'invalid_key'));
  await ended();
  list.retry(id);
  list.retry(id);
  await ended();
  assert.deepEqual(log, ['uploading', 'failed', 'onFailed invalid_key', 'uploading', 'done', 'onUploaded k']);
  assert.deepEqual([snapshot.progress, list.items[0].progress, list.items[0].error, rig.to('/object').length], [0, 1, undefined, 1]);
});

test('a pause cuts the transfer, resuming repeats it, and a cancel is no failure', async (t) => {
  const { rig, list, id, log, ended } = startOne(t);
  const nextPut = () => new Promise((resolve) => rig.fail('/object', (call) => (resolve(call), hang(call))));
  const firstPut = await nextPut();
  list.pause(id);
  assert.ok(firstPut.signal.aborted);
  list.resume(id);
  await nextPut();
  list.cancel(id);
  await ended();
  assert.deepEqual(log, ['uploading', 'paused', 'uploading', 'cancelling', 'cancelled']);
});

test('a cancel that comes too late ends as done', async (t) => {
  const { rig, list, id, log, ended } = startOne(t);
  rig.fail('/confirm', ({ proceed }) => (list.cancel(id), proceed()));
  await ended();
  assert.deepEqual(log, ['uploading', 'cancelling', 'done', 'onUploaded k']);
});

test('a file that is removed too late is reported with its result, so that the app can delete it', async (t) => {
  const { rig, list, id, log, removed } = startOne(t);
  rig.fail('/confirm', ({ proceed }) => (list.remove(id), proceed()));
  assert.equal((await removed).result.key, 'k');
  assert.deepEqual(log, ['uploading', 'empty', 'onRemoved']);
});

test('clearing cancels a running upload, and does not report a finished one as removed', async (t) => {
  const running = startOne(t);
  running.list.clear();
  assert.equal((await running.removed).status, 'cancelled');

  const { list, log, ended } = startOne(t);
  await ended();
  list.clear();
  assert.deepEqual(log, ['uploading', 'done', 'onUploaded k', 'empty']);
});

test('a listener can remove a file as soon as it is added, and nothing is sent', async (t) => {
  const rig = new Rig(t);
  const list = new UploadList();
  list.subscribe(() => list.items.length > 0 && list.clear());
  const removed = new Promise((resolve) => (list.callbacks = { onRemoved: resolve }));
  const file = fileOf('abc');
  list.add(file, (controls) => rig.client().upload(file, controls));
  assert.deepEqual([(await removed).status, rig.calls], ['cancelled', []]);
});

test('accept takes types, wildcards and extensions, and leaves an unknown type to the service', () => {
  const fits = (name, type, accept) => isAccepted(new File([], name, { type }), accept);
  assert.ok(fits('a.txt', 'text/plain', ''));
  assert.ok(fits('a.png', 'image/png', 'application/pdf, IMAGE/*'));
  assert.ok(fits('a.webm', 'video/webm;codecs=vp8', 'video/webm'));
  assert.ok(fits('A.PDF', 'application/pdf', '.doc,.pdf'));
  assert.ok(fits('a.heic', '', 'image/*'));
  assert.ok(fits('a.png', 'image/png', 'png,jpg'));
  assert.ok(!fits('a.txt', 'text/plain', 'image/*,text/html,.pdf'));
  assert.ok(!fits('a.heic', '', '.pdf'));
});

test('the element can be imported where there is no DOM', async () => {
  const { PresigndUploadElement } = await import('../src/element.js');
  assert.equal(PresigndUploadElement.formAssociated, true);
});
