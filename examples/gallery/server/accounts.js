// Signing in, and the route that turns a session into a token for presignd.
import { Router } from "express";
import { query } from "./database.js";
import { HttpError } from "./http-error.js";
import { mintToken, presigndUrl } from "./presignd.js";

export const accounts = Router();

/**
 * @param {import("express").Request} request
 * @returns {import("./database.js").User}
 */
export function signedInUser(request) {
  const [user] = query("SELECT * FROM users WHERE id = ?", request.session.userId ?? null);
  if (!user) throw new HttpError(401, "Sign in first.");
  return user;
}

// There are no passwords in this example. Any name signs you in.
accounts.post("/session", (request, response, next) => {
  const name = String(request.body?.name);
  if (!/^[a-z]{1,20}$/.test(name)) throw new HttpError(400, "A name has 1 to 20 lower-case letters.");
  query("INSERT OR IGNORE INTO users (name) VALUES (?)", name);
  request.session.regenerate((error) => {
    if (error) return next(error);
    request.session.userId = query("SELECT id FROM users WHERE name = ?", name)[0].id;
    response.json({});
  });
});

accounts.get("/session", (request, response) => {
  if (request.session.userId === undefined) return void response.json(null);
  const user = signedInUser(request);
  response.json({ name: user.name, avatarUrl: user.avatar_url, presigndUrl });
});

accounts.get("/token", async (request, response) => {
  const token = await mintToken({ sub: String(signedInUser(request).id) });
  response.set("cache-control", "no-store").json({ token });
});
