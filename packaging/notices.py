"""Collects the licence texts of the crates in the binary, which must be shipped with it."""

import json
import subprocess
from collections import defaultdict
from pathlib import Path

NOTICE_FILES = ("licen", "copying", "notice", "unlicense")


def output_of(*command: str) -> str:
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def texts_in(crate_folder: Path) -> list[str]:
    # A crate that bundles a C library keeps that library's licence in a subfolder.
    paths = [path for path in crate_folder.rglob("*") if path.name.lower().startswith(NOTICE_FILES)]
    files = [path for path in sorted(paths) if path.is_file() and path.suffix != ".rs"]
    return [path.read_text(errors="replace").strip() for path in files]


def third_party_notices() -> str:
    """Gives each distinct text once, below the names of the crates that have it."""
    tree = output_of("cargo", "tree", "--locked", "--edges=normal", "--prefix=none", "--format={p}")
    linked = {" ".join(line.split()[:2]) for line in tree.splitlines()}
    host = output_of("rustc", "--print", "host-tuple").strip()
    metadata = output_of("cargo", "metadata", "--locked", "--format-version=1", "--filter-platform", host)

    crates_by_text: dict[str, list[str]] = defaultdict(list)
    for package in json.loads(metadata)["packages"]:
        crate = f"{package['name']} v{package['version']}"
        if crate not in linked or package["name"] == "presignd":
            continue
        fallback = f"Licensed under {package['license']}. The crate has no licence file."
        for text in texts_in(Path(package["manifest_path"]).parent) or [fallback]:
            crates_by_text[text].append(crate)

    sections = [f"{', '.join(crates)}\n\n{text}\n" for text, crates in crates_by_text.items()]
    return f"\n{'=' * 80}\n".join(["presignd contains the following software.\n", *sections])
