/** @typedef {{ name: string, avatarUrl: string | null, presigndUrl: string }} Session */
/** @typedef {{ id: number, name: string, owner: string, url: string, thumbnailUrl: string }} Photo */

/**
 * Calls the app's own backend.
 * @param {string} method
 * @param {string} path
 * @param {object} [body]
 * @returns {Promise<any>}
 */
export async function api(method, path, body) {
  const headers = { "content-type": "application/json" };
  const response = await fetch(`/api${path}`, { method, headers, body: JSON.stringify(body) });
  if (response.ok) return response.json();
  const { error = `The server answered ${response.status}.` } = await response.json().catch(() => ({}));
  throw new Error(error);
}
