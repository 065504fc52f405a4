import { Router } from "express";
import { signedInUser } from "./accounts.js";
import { query } from "./database.js";
import { HttpError } from "./http-error.js";
import { confirmUpload, files } from "./presignd.js";

export const avatar = Router();

avatar.post("/avatar", async (request, response) => {
  const { id } = signedInUser(request);
  const { key, publicUrl } = await confirmUpload(id, String(request.body?.avatar));
  if (!publicUrl) throw new HttpError(400, "That upload is not an avatar.");
  const oldKey = signedInUser(request).avatar_key;
  query("UPDATE users SET avatar_key = ?, avatar_url = ? WHERE id = ?", key, publicUrl, id);
  if (oldKey && oldKey !== key) await files.delete(oldKey);
  response.json({});
});
