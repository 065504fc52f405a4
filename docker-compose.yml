# Two replicas behind nginx, with Valkey for the shared rate limit and SeaweedFS as the store.
# The default secrets are public, so ports are published on loopback only. See docs/guides/deploy.md.
name: presignd

x-store-keys: &store-keys
  AWS_ACCESS_KEY_ID: ${STORE_ACCESS_KEY_ID:-local-only}
  AWS_SECRET_ACCESS_KEY: ${STORE_SECRET_ACCESS_KEY:-local-only-store-secret}

x-replica: &replica
  build: .
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  mem_limit: 256m
  stop_grace_period: 45s
  environment:
    <<: *store-keys
    TOKEN_SECRET: ${TOKEN_SECRET:-local-only-token-secret-0123456789}
    UPLOAD_SECRET: ${UPLOAD_SECRET:-local-only-upload-secret-0123456789}
    REDIS_URL: redis://valkey:6379
    # Signed into every URL, so it must be the address that clients use.
    STORE_ENDPOINT: http://127.0.0.1:${STORE_PORT:-8333}
  volumes:
    # The directory: a mounted file would go stale when an editor replaces it.
    - ./deploy/compose:/etc/presignd:ro
  depends_on:
    seaweedfs:
      condition: service_healthy
    valkey:
      condition: service_started

services:
  nginx:
    image: nginx:1.28-alpine
    restart: unless-stopped
    ports: ["127.0.0.1:${PRESIGND_PORT:-8080}:8080"]
    volumes:
      - ./deploy/compose/nginx.conf:/etc/nginx/conf.d/default.conf:ro
    depends_on:
      presignd-1:
        condition: service_healthy
      presignd-2:
        condition: service_healthy

  presignd-1: *replica
  presignd-2: *replica

  valkey:
    image: valkey/valkey:8-alpine
    restart: unless-stopped
    # Rate-limit counts are not worth keeping over a restart.
    command: [valkey-server, --save, "", --maxmemory, 64mb, --maxmemory-policy, volatile-ttl]

  seaweedfs:
    image: chrislusf/seaweedfs:4.48
    restart: unless-stopped
    command:
      - mini
      - -dir=/data
      - -bucket=uploads
      - -master.telemetry=false
      - -admin.ui=false
      - -webdav=false
      - -s3.port.iceberg=0
      - -s3.port.lance=0
    environment: *store-keys
    ports: ["127.0.0.1:${STORE_PORT:-8333}:8333"]
    volumes:
      - objects:/data
    healthcheck:
      # The filer has this directory once the bucket exists.
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8888/buckets/uploads/"]
      interval: 3s
      start_period: 60s

volumes:
  objects:
