"""The platforms that have packages, and what each package manager calls them."""

import platform
import re
import sys
from dataclasses import dataclass


@dataclass(frozen=True)
class Platform:
    npm_os: str
    npm_cpu: str
    # The wheel's platform tag. `{glibc}` stands for the oldest glibc that the binary runs on.
    wheel_tag: str

    @property
    def name(self) -> str:
        return f"{self.npm_os}-{self.npm_cpu}"


# These are keyed by Python's names. The macOS versions are the ones that Rust builds for by default.
PLATFORMS = {
    ("linux", "x86_64"): Platform("linux", "x64", "manylinux_{glibc}_x86_64"),
    ("linux", "aarch64"): Platform("linux", "arm64", "manylinux_{glibc}_aarch64"),
    ("darwin", "x86_64"): Platform("darwin", "x64", "macosx_10_12_x86_64"),
    ("darwin", "arm64"): Platform("darwin", "arm64", "macosx_11_0_arm64"),
}


def this_platform() -> Platform:
    key = (sys.platform, platform.machine())
    if key not in PLATFORMS:
        sys.exit(f"there are no packages for {key[0]} on {key[1]}")
    return PLATFORMS[key]


def wheel_tag(target: Platform, binary: bytes) -> str:
    if target.npm_os != "linux":
        return target.wheel_tag
    minor_versions = [int(minor) for minor in re.findall(rb"\0GLIBC_2\.(\d+)", binary)]
    if not minor_versions:
        sys.exit("the binary does not link glibc, so it cannot go into a manylinux wheel")
    return target.wheel_tag.format(glibc=f"2_{max(minor_versions)}")
