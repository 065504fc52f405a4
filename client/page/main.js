import { Presignd } from '../src/index.js';
import { offerDenials } from './denials.js';
import { byId, reporting } from './dom.js';
import { Files } from './files.js';
import { logRequest } from './requests.js';
import { acceptUploads } from './uploads.js';

/** @returns {Promise<{ token: string, bucket: string, prefix: string }>} */
async function fetchSession() {
  const response = await fetch('/dev/session');
  if (!response.ok) throw new Error(`/dev/session answered ${response.status}: is presignd dev still running?`);
  return response.json();
}

async function start() {
  let session = await fetchSession();
  const { bucket, prefix } = session;
  const client = new Presignd({
    url: location.origin,
    bucket,
    onRequest: logRequest,
    async getToken({ refresh }) {
      if (refresh) session = await fetchSession();
      return session.token;
    },
  });

  const files = new Files(client, prefix);
  const refresh = reporting(() => files.refresh());
  byId('refresh').onclick = refresh;
  byId('clear').onclick = () => byId('requests').replaceChildren();
  acceptUploads(client, refresh);
  offerDenials(client, prefix);
  byId('scope').textContent = `${bucket}/${prefix}`;
  await files.refresh();
}

reporting(start)();
