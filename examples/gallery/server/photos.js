// The database says who may see a photo. presignd only signs what it has allowed.
import { Router } from "express";
import { signedInUser } from "./accounts.js";
import { query } from "./database.js";
import { HttpError } from "./http-error.js";
import { confirmUpload, files } from "./presignd.js";

const PAGE_SIZE = 200;

export const photos = Router();

photos.post("/photos", async (request, response) => {
  const { id } = signedInUser(request);
  const { photo, thumbnail } = request.body ?? {};
  const { key } = await confirmUpload(id, String(photo));
  // Saving the photo first means that no failure below leaves a file that the database does not know.
  query("INSERT OR IGNORE INTO photos (owner_id, key, thumbnail_key) VALUES (?, ?, ?)", id, key, key);
  const needsThumbnail = query("SELECT 1 FROM photos WHERE key = ? AND thumbnail_key = key", key).length > 0;
  if (thumbnail && needsThumbnail) {
    const small = await confirmUpload(id, String(thumbnail));
    query("UPDATE photos SET thumbnail_key = ? WHERE key = ?", small.key, key);
  }
  response.json({});
});

photos.get("/photos", async (request, response) => {
  const { id } = signedInUser(request);
  const rows = visiblePhotos(id, Number(request.query.before) || Number.MAX_SAFE_INTEGER);
  // All of these calls are made before any is awaited, so presignd signs the whole page in one batch.
  const page = rows.slice(0, PAGE_SIZE).map(async (row) => {
    const [url, thumbnailUrl] = await Promise.all([files.url(row.key), files.url(row.thumbnail_key)]);
    return { id: row.id, name: row.key.split("/").at(-1), owner: row.owner, url, thumbnailUrl };
  });
  response.json({ photos: await Promise.all(page), hasMore: rows.length > PAGE_SIZE });
});

photos.post("/photos/:id/shares", (request, response) => {
  const photo = ownPhoto(request);
  const [reader] = query("SELECT id FROM users WHERE name = ?", String(request.body?.name));
  if (!reader) throw new HttpError(404, "Nobody has signed in with that name.");
  query("INSERT OR IGNORE INTO shares VALUES (?, ?)", photo.id, reader.id);
  response.json({});
});

photos.delete("/photos/:id", async (request, response) => {
  const photo = ownPhoto(request);
  await Promise.all([files.delete(photo.key), files.delete(photo.thumbnail_key)]);
  query("DELETE FROM photos WHERE id = ?", photo.id);
  response.json({});
});

/**
 * The user's own photos and those shared with them, newest first. One row more than a page tells that there are more.
 * @param {number} userId
 * @param {number} beforeId
 * @returns {(import("./database.js").Photo & { owner: string })[]}
 */
function visiblePhotos(userId, beforeId) {
  const sql = `
    SELECT photos.*, users.name AS owner FROM photos JOIN users ON users.id = owner_id
    WHERE (owner_id = ?1 OR photos.id IN (SELECT photo_id FROM shares WHERE reader_id = ?1)) AND photos.id < ?2
    ORDER BY photos.id DESC LIMIT ?3`;
  return query(sql, userId, beforeId, PAGE_SIZE + 1);
}

/**
 * @param {import("express").Request} request
 * @returns {import("./database.js").Photo}
 */
function ownPhoto(request) {
  const { id } = signedInUser(request);
  const [photo] = query("SELECT * FROM photos WHERE id = ? AND owner_id = ?", String(request.params.id), id);
  if (!photo) throw new HttpError(404, "You have no such photo.");
  return photo;
}
