# Builds the packages and the image for a tag, as artifacts of the run. It publishes nothing.
name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  version:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - name: Check that the tag is the crate's version
        run: grep -qxF "version = \"${GITHUB_REF_NAME#v}\"" Cargo.toml

  linux:
    needs: version
    strategy:
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm]
    runs-on: ${{ matrix.runner }}
    # A binary needs a glibc as new as its builder's, and Debian 12's is older than the runner's.
    container: rust:1.95-bookworm # zizmor: ignore[unpinned-images]
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-node@v5
        with:
          node-version: 20
          package-manager-cache: false
      - run: rustup component add llvm-tools
      - run: .ci/release
      - uses: actions/upload-artifact@v4
        with:
          name: packages-linux-${{ runner.arch }}
          path: dist/

  macos:
    needs: version
    strategy:
      matrix:
        runner: [macos-15, macos-15-intel]
    runs-on: ${{ matrix.runner }}
    env:
      RUSTUP_TOOLCHAIN: "1.95"
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-node@v5
        with:
          node-version: 20
          package-manager-cache: false
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --component llvm-tools
      - run: .ci/release
      - uses: actions/upload-artifact@v4
        with:
          name: packages-macos-${{ runner.arch }}
          path: dist/

  # Each platform's job has its own checksums, and its own copy of the packages that all platforms share.
  all-packages:
    needs: [linux, macos]
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/download-artifact@v5
        with:
          pattern: packages-*
          path: platforms
      - run: |
          mkdir dist
          for folder in platforms/*; do cp "$folder"/presignd* dist; done
          cd dist
          sha256sum presignd* > SHA256SUMS
      - uses: actions/upload-artifact@v4
        with:
          name: all-packages
          path: dist/

  image:
    needs: version
    strategy:
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm]
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - run: docker build --tag "presignd:${GITHUB_REF_NAME#v}" .
      - run: docker run --rm "presignd:${GITHUB_REF_NAME#v}" --version
      - run: docker save --output presignd-image.tar "presignd:${GITHUB_REF_NAME#v}"
      - uses: actions/upload-artifact@v4
        with:
          name: image-linux-${{ runner.arch }}
          path: presignd-image.tar
