import { Presignd } from "/client/index.js";

const $ = (selector) => document.querySelector(selector);
let presigndUrl;

/**
 * @param {string} path
 * @param {object} [body] Makes it a POST.
 */
async function api(path, body) {
  const post = { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(path, body && post);
  if (!response.ok) throw new Error(`${path} answered ${response.status}`);
  return response.json();
}

/** @param {string} tokenPath Where the backend decides what this client may do. */
function clientFor(tokenPath) {
  return new Presignd({ url: presigndUrl, getToken: async () => (await api(tokenPath, {})).token });
}

/** @param {(event: Event) => Promise<string>} action Resolves to what to tell the user. */
function reporting(action) {
  return async (event) => {
    event.preventDefault();
    $("#status").textContent = await action(event).catch((error) => error.message);
  };
}

/** @param {{ id: string, key: string }} file */
function row({ id, key }) {
  const item = $("#row").content.cloneNode(true);
  const link = Object.assign(item.querySelector("a"), { textContent: key.split("/").at(-1), href: "#" });
  link.onclick = reporting(async () => {
    location.assign(await clientFor(`/files/${id}/token`).url(key));
    return "";
  });
  item.querySelector("form").onsubmit = reporting(async ({ target }) => {
    await api(`/files/${id}/shares`, { reader: target.reader.value });
    return `Shared with ${target.reader.value}`;
  });
  return item;
}

async function showFiles() {
  $("#files").replaceChildren(...(await api("/files")).files.map(row));
}

/** @param {{ user: string, presignd: string }} session */
async function enter(session) {
  presigndUrl = session.presignd;
  await showFiles();
  $("main").hidden = false;
  return `Signed in as ${session.user}`;
}

$("#sign-in").onsubmit = reporting(async ({ target }) => enter(await api("/session", { name: target.user.value })));

$("#picker").onchange = reporting(async ({ target }) => {
  const { receipt } = await clientFor("/upload-token").upload(target.files[0]);
  await api("/files", { receipt });
  await showFiles();
  return "Attached";
});

const session = await api("/session");
if (session.user) $("#status").textContent = await enter(session);
