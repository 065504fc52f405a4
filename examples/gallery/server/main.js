// Serves the API under /api, and the React app through Vite.
import { createServer } from "node:http";
import { fileURLToPath } from "node:url";
import express from "express";
import session from "express-session";
import { PresigndError } from "presignd-client";
import * as vite from "vite";
import { accounts } from "./accounts.js";
import { avatar } from "./avatar.js";
import { HttpError } from "./http-error.js";
import { photos } from "./photos.js";
import { setting } from "./settings.js";

/** @type {import("express").ErrorRequestHandler} */
function answerWithError(error, request, response, next) {
  if (error instanceof HttpError) return void response.status(error.status).json({ error: error.message });
  if (!(error instanceof PresigndError)) return next(error);
  // presignd's 401 is about the backend's own token, so it is not the user's fault.
  const isRefusal = error.status >= 400 && error.status < 500 && error.status !== 401;
  response.status(isRefusal ? error.status : 502).json({ error: error.detail });
}

const app = express();
const server = createServer(app);
const sessions = session({
  secret: setting("SESSION_SECRET"),
  resave: false,
  saveUninitialized: false,
  cookie: { sameSite: "strict" },
});
app.use("/api", sessions, express.json(), accounts, photos, avatar, answerWithError);

const root = fileURLToPath(new URL("../web", import.meta.url));
const frontend = await vite.createServer({ root, logLevel: "warn", server: { middlewareMode: true, hmr: { server } } });
app.use(frontend.middlewares);

const { hostname, port, origin } = new URL(setting("APP_ORIGIN"));
server.listen(Number(port), hostname, () => console.log(`Open the gallery at ${origin}`));
