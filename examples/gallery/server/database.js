import sqlite from "node-sqlite3-wasm";
import { setting } from "./settings.js";

/** @typedef {{ id: number, name: string, avatar_key: string | null, avatar_url: string | null }} User */
/** @typedef {{ id: number, owner_id: number, key: string, thumbnail_key: string }} Photo */

const database = new sqlite.Database(setting("DATABASE"));

// A photo's id is never used again, so an old page cannot share or delete a newer photo by it.
database.exec(`
  CREATE TABLE IF NOT EXISTS users (
    id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, avatar_key TEXT, avatar_url TEXT);
  CREATE TABLE IF NOT EXISTS photos (
    id INTEGER PRIMARY KEY AUTOINCREMENT, owner_id INTEGER NOT NULL REFERENCES users,
    key TEXT NOT NULL UNIQUE, thumbnail_key TEXT NOT NULL);
  CREATE TABLE IF NOT EXISTS shares (
    photo_id INTEGER NOT NULL REFERENCES photos ON DELETE CASCADE, reader_id INTEGER NOT NULL REFERENCES users,
    PRIMARY KEY (photo_id, reader_id));
`);

/**
 * Runs a statement, and returns its rows.
 * @param {string} sql
 * @param {(string | number | null)[]} values
 * @returns {any[]}
 */
export function query(sql, ...values) {
  return database.all(sql, values);
}
