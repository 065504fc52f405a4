# The binary links glibc, so the runtime's glibc must be at least as new as the builder's.
ARG BUILD_IMAGE=rust:1.95-slim-bookworm
# glibc, libgcc and CA roots; no shell and no package manager.
ARG RUNTIME_IMAGE=gcr.io/distroless/cc-debian12:nonroot

FROM ${BUILD_IMAGE} AS build
WORKDIR /src
COPY Cargo.toml Cargo.lock openapi.yaml ./
COPY src src
# Without default features there is no `dev` command, and so no embedded store.
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/src/target \
    cargo build --release --locked --no-default-features \
    && cp target/release/presignd /presignd

FROM ${RUNTIME_IMAGE}
LABEL org.opencontainers.image.title="presignd" \
      org.opencontainers.image.description="Presigned URLs for S3-compatible stores" \
      org.opencontainers.image.licenses="MIT OR Apache-2.0"
COPY --from=build /presignd /usr/local/bin/presignd
ENV PRESIGND_CONFIG=/etc/presignd/presignd.toml
# Numeric, so that Kubernetes can verify runAsNonRoot.
USER 65532:65532
EXPOSE 8080 9090
HEALTHCHECK --interval=10s --timeout=5s --start-period=5s CMD ["/usr/local/bin/presignd", "health"]
ENTRYPOINT ["/usr/local/bin/presignd"]
CMD ["serve"]
