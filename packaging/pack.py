"""Packs a presignd binary for this platform as an archive, a wheel and two npm packages.

Usage, from the repository's root: pack.py BINARY FOLDER. It then lists the checksum of every file in FOLDER.
"""

import base64
import hashlib
import io
import json
import stat
import sys
import tarfile
import time
import tomllib
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from notices import third_party_notices
from platforms import PLATFORMS, Platform, this_platform, wheel_tag


@dataclass
class File:
    content: bytes
    mode: int = 0o644


Files = dict[str, File]


@dataclass
class Release:
    version: str
    description: str
    license: str
    platform: Platform
    binary: File
    own_licenses: Files
    all_licenses: Files


def read_release(binary: Path) -> Release:
    crate = tomllib.loads(Path("Cargo.toml").read_text())["package"]
    own_licenses = {name: File(Path(name).read_bytes()) for name in ["LICENSE-APACHE", "LICENSE-MIT"]}
    return Release(
        version=crate["version"],
        description=crate["description"],
        license=crate["license"],
        platform=this_platform(),
        binary=File(binary.read_bytes(), 0o755),
        own_licenses=own_licenses,
        all_licenses={**own_licenses, "LICENSE-THIRD-PARTY": File(third_party_notices().encode())},
    )


def write_tarball(path: Path, top_folder: str, files: Files) -> None:
    with tarfile.open(path, "w:gz", compresslevel=6) as archive:
        for name, file in files.items():
            entry = tarfile.TarInfo(f"{top_folder}/{name}")
            entry.size = len(file.content)
            entry.mode = file.mode
            entry.mtime = int(time.time())
            archive.addfile(entry, io.BytesIO(file.content))


def pack_archive(release: Release, folder: Path) -> None:
    name = f"presignd-{release.version}-{release.platform.name}"
    write_tarball(folder / f"{name}.tar.gz", name, {"presignd": release.binary, **release.all_licenses})


def npm_manifest(release: Release, name: str, fields: dict[str, Any]) -> File:
    common = {"version": release.version, "description": release.description, "license": release.license}
    return File(json.dumps({"name": name, **common, **fields}, indent=2).encode())


def pack_npm_binary(release: Release, folder: Path) -> None:
    name = f"presignd-{release.platform.name}"
    fields = {"os": [release.platform.npm_os], "cpu": [release.platform.npm_cpu]}
    if release.platform.npm_os == "linux":
        fields["libc"] = ["glibc"]
    files = {"package.json": npm_manifest(release, name, fields), "presignd": release.binary}
    write_tarball(folder / f"{name}-{release.version}.tgz", "package", files | release.all_licenses)


def pack_npm_wrapper(release: Release, folder: Path) -> None:
    # npm looks up even an optional peer in the registry, which stalls without a network, and where anyone could
    # publish under our names. So only the wrapper reads this list. Make it `optionalDependencies` once the names are ours.
    binary_packages = [f"presignd-{platform.name}" for platform in PLATFORMS.values()]
    fields = {
        "type": "module",
        "bin": {"presignd": "presignd.js"},
        "engines": {"node": ">=18"},
        "binaryPackages": binary_packages,
    }
    wrapper = File(Path("packaging/npm/presignd.js").read_bytes(), 0o755)
    files = {"package.json": npm_manifest(release, "presignd", fields), "presignd.js": wrapper}
    write_tarball(folder / f"presignd-{release.version}.tgz", "package", files | release.own_licenses)


def wheel_headers(headers: list[tuple[str, str]]) -> File:
    return File("".join(f"{name}: {value}\n" for name, value in headers).encode())


def wheel_record(files: Files, own_name: str) -> File:
    lines = []
    for name, file in files.items():
        digest = base64.urlsafe_b64encode(hashlib.sha256(file.content).digest()).decode().rstrip("=")
        lines.append(f"{name},sha256={digest},{len(file.content)}\n")
    return File("".join([*lines, f"{own_name},,\n"]).encode())


def pack_wheel(release: Release, folder: Path) -> None:
    """The wheel has no Python in it. Installers put what is in its `scripts` folder on the PATH."""
    name = f"presignd-{release.version}"
    info = f"{name}.dist-info"
    tag = f"py3-none-{wheel_tag(release.platform, release.binary.content)}"
    metadata = [
        ("Metadata-Version", "2.4"),
        ("Name", "presignd"),
        ("Version", release.version),
        ("Summary", release.description),
        ("License-Expression", release.license),
        *[("License-File", file_name) for file_name in release.all_licenses],
    ]
    wheel = [("Wheel-Version", "1.0"), ("Generator", "presignd"), ("Root-Is-Purelib", "false"), ("Tag", tag)]
    files = {
        f"{name}.data/scripts/presignd": release.binary,
        **{f"{info}/licenses/{file_name}": file for file_name, file in release.all_licenses.items()},
        f"{info}/METADATA": wheel_headers(metadata),
        f"{info}/WHEEL": wheel_headers(wheel),
    }
    files[f"{info}/RECORD"] = wheel_record(files, f"{info}/RECORD")

    with zipfile.ZipFile(folder / f"{name}-{tag}.whl", "w") as archive:
        for file_name, file in files.items():
            entry = zipfile.ZipInfo(file_name)
            entry.external_attr = (stat.S_IFREG | file.mode) << 16
            archive.writestr(entry, file.content, zipfile.ZIP_DEFLATED)


def write_checksums(folder: Path) -> None:
    paths = sorted(path for path in folder.iterdir() if path.name != "SHA256SUMS")
    lines = [f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.name}\n" for path in paths]
    (folder / "SHA256SUMS").write_text("".join(lines))


def main(binary: Path, folder: Path) -> None:
    release = read_release(binary)
    pack_archive(release, folder)
    pack_wheel(release, folder)
    pack_npm_binary(release, folder)
    pack_npm_wrapper(release, folder)
    write_checksums(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
