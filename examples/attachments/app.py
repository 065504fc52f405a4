"""The database says who may see a file; presignd only carries that out."""

import os
import re
import sqlite3
from contextlib import closing
from typing import Any

import jwt
from files import check_receipt, token_for
from flask import Flask, Response, abort, request, send_from_directory, session

app = Flask(__name__)
app.config.update(SECRET_KEY=os.environ["SESSION_SECRET"], SESSION_COOKIE_SAMESITE="Strict")
Json = dict[str, Any]


def query(sql: str, *values: object) -> list[Json]:
    with closing(sqlite3.connect(os.environ["DATABASE"])) as database, database:
        database.row_factory = sqlite3.Row
        return [dict(row) for row in database.execute(sql, values)]


query("CREATE TABLE IF NOT EXISTS files (id TEXT PRIMARY KEY, owner TEXT, key TEXT, size INTEGER)")
query("CREATE TABLE IF NOT EXISTS shares (id TEXT, reader TEXT, PRIMARY KEY (id, reader))")


def user() -> str:
    return str(session.get("user") or abort(401))


def field(name: str) -> str:
    return str(request.get_json().get(name, ""))


def readable() -> list[Json]:
    shared = "SELECT id FROM shares WHERE reader = ?"
    return query(f"SELECT * FROM files WHERE owner = ? OR id IN ({shared})", user(), user())


@app.get("/")
def page() -> Response:
    return send_from_directory(".", "index.html")


@app.get("/page.js")
def script() -> Response:
    return send_from_directory(".", "page.js")


@app.get("/client/<path:name>")
def client(name: str) -> Response:
    return send_from_directory("../../client/src", name)


@app.get("/session")
def show_session() -> Json:
    return {"user": session.get("user"), "presignd": f"http://{os.environ['PRESIGND_LISTEN']}"}


@app.post("/session")
def sign_in() -> Json:
    session["user"] = field("name") if re.fullmatch("[a-z]{1,20}", field("name")) else abort(400)
    return show_session()


@app.post("/upload-token")
def upload_token() -> Json:
    grant = {"prefix": f"attachments/{user()}/", "methods": ["PUT", "MULTIPART"]}
    return {"token": token_for(user(), [grant])}


@app.post("/files")
def add_file() -> Json:
    try:
        file = check_receipt(field("receipt"), user())
    except jwt.InvalidTokenError:
        abort(403)
    # Every receipt of one upload has the same jti, so a repeat adds nothing.
    row = (file["jti"], user(), file["key"], file["size"])
    query("INSERT OR IGNORE INTO files VALUES (?, ?, ?, ?)", *row)
    return {"id": file["jti"]}


@app.get("/files")
def list_files() -> Json:
    return {"files": readable()}


@app.post("/files/<file_id>/shares")
def share(file_id: str) -> Json:
    if not query("SELECT 1 FROM files WHERE id = ? AND owner = ?", file_id, user()):
        abort(404)
    query("INSERT OR IGNORE INTO shares VALUES (?, ?)", file_id, field("reader"))
    return {}


@app.post("/files/<file_id>/token")
def read_token(file_id: str) -> Json:
    grants = [{"key": file["key"]} for file in readable() if file["id"] == file_id]
    return {"token": token_for(user(), grants or abort(404))}
