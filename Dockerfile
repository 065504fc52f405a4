# The binary links glibc, so the runtime's glibc must be at least as new as the builder's.
ARG BUILD_IMAGE=rust:1.95-slim-bookworm
# glibc, libgcc and CA roots; no shell and no package manager.
ARG RUNTIME_IMAGE=gcr.io/distroless/cc-debian12:nonroot

FROM ${BUILD_IMAGE} AS build
# These record and merge the profile of requests that guides the optimizer.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends openssl python3 \
    && rm -rf /var/lib/apt/lists/* \
    && rustup component add llvm-tools
WORKDIR /src
COPY Cargo.toml Cargo.lock openapi.yaml ./
COPY packaging packaging
COPY src src
# Each architecture has its own caches, so that builds for two of them can run at once.
# Without default features there is no `dev` command, and so no embedded store.
ARG TARGETARCH
RUN --mount=type=cache,id=presignd-registry-${TARGETARCH},target=/usr/local/cargo/registry,sharing=locked \
    --mount=type=cache,id=presignd-target-${TARGETARCH},target=/src/target,sharing=locked \
    packaging/build /presignd --no-default-features

FROM ${RUNTIME_IMAGE}
LABEL org.opencontainers.image.title="presignd" \
      org.opencontainers.image.description="Presigned URLs for S3-compatible stores" \
      org.opencontainers.image.licenses="MIT OR Apache-2.0"
COPY --from=build /presignd /usr/local/bin/presignd
# Without PRESIGND_CONFIG or PRESIGND_CONFIG_TEXT, presignd reads /etc/presignd/presignd.toml.
# Numeric, so that Kubernetes can verify runAsNonRoot.
USER 65532:65532
EXPOSE 8080 9090
HEALTHCHECK --interval=10s --timeout=5s --start-period=5s CMD ["/usr/local/bin/presignd", "health"]
ENTRYPOINT ["/usr/local/bin/presignd"]
CMD ["serve"]
