// All that the backend needs in order to use presignd.
import { SignJWT } from "jose";
import { Presignd } from "presignd-client";
import { setting } from "./settings.js";

export const presigndUrl = `http://${setting("PRESIGND_LISTEN")}`;
const secret = new TextEncoder().encode(setting("TOKEN_SECRET"));

/** @param {{ sub: string, role?: string }} claims */
export function mintToken(claims) {
  const token = new SignJWT({ ...claims, aud: "presignd" }).setExpirationTime("10m");
  return token.setProtectedHeader({ alg: "HS256" }).sign(secret);
}

/** @param {{ sub: string, role?: string }} claims */
function clientFor(claims) {
  return new Presignd({ url: presigndUrl, getToken: () => mintToken(claims) });
}

/** The calls to `url()` or `delete()` that are made together become one request to presignd. */
export const files = clientFor({ sub: "backend", role: "backend" });

/**
 * Checks an upload and moves it to its key. It fails unless this user made the upload.
 * @param {number} userId
 * @param {string} handle What the form has submitted.
 */
export function confirmUpload(userId, handle) {
  return clientFor({ sub: String(userId) }).confirm(handle);
}
