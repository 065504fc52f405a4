import '../src/element.js';
import { Presignd } from '../src/index.js';
import { offerDenials } from './denials.js';
import { byId, reporting } from './dom.js';
import { Files } from './files.js';
import { logRequest } from './requests.js';

/** @import { PresigndUploadElement, UploadedEvent } from '../src/element.js' */
/** @import { Session } from './files.js' */

/** @returns {Promise<Session>} */
async function fetchSession() {
  const response = await fetch('/dev/session');
  if (!response.ok) throw new Error(`/dev/session answered ${response.status}: is presignd dev still running?`);
  return response.json();
}

/**
 * @param {Presignd} client
 * @param {string} prefix
 * @param {Files} files
 */
function offerUploads(client, prefix, files) {
  const picker = /** @type {PresigndUploadElement} */ (byId('picker'));
  picker.client = client;
  picker.setAttribute('prefix', prefix);
  picker.addEventListener('uploaded', (event) => {
    const { result, file } = /** @type {UploadedEvent} */ (event).detail;
    reporting(() => files.add({ key: result.key, size: file.size }))();
  });
  // The list below shows what has arrived, so the control keeps only what still needs attention.
  picker.addEventListener('change', () => {
    const allHaveArrived = picker.items.length > 0 && picker.items.every(({ result }) => result);
    if (allHaveArrived) picker.clear();
  });
  byId('upload-section').hidden = false;
}

async function start() {
  const session = await fetchSession();
  const { bucket, prefix, actions, advice } = session;
  if (advice) throw new Error(advice);
  const client = new Presignd({ url: location.origin, tokenUrl: '/dev/session', bucket, onRequest: logRequest });

  const files = new Files(client, session);
  byId('refresh').onclick = reporting(() => files.refresh());
  byId('clear').onclick = () => byId('requests').replaceChildren();
  if (actions.includes('upload')) offerUploads(client, prefix, files);
  offerDenials(client, session);
  byId('scope').textContent = `${bucket}/${prefix}`;
  await files.refresh();
}

reporting(start)();
