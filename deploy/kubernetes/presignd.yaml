# Set the image, edit the config and create the Secret `presignd`; see docs/guides/deploy.md.
apiVersion: v1
kind: ConfigMap
metadata:
  name: presignd
  labels:
    app.kubernetes.io/name: presignd
data:
  presignd.toml: |
    [server]
    listen = "0.0.0.0:8080"
    metrics_listen = "0.0.0.0:9090"
    cors_origins = ["https://app.example.com"]
    upload_secrets = [{ file = "secrets/upload-secret" }]
    max_connections = 1024
    # Time for the ingress to learn that this pod is going.
    drain_delay = "10s"

    # Counted by each pod alone; add redis_url to share the count.
    [rate_limit]
    per_minute = 600
    burst = 1000

    [issuers.app]
    issuer = "https://id.example.com/"
    audience = "presignd"

    [stores.main]
    provider = "aws"
    region = "eu-central-1"
    access_key_id = { file = "secrets/access-key-id" }
    secret_access_key = { file = "secrets/secret-access-key" }

    [buckets.uploads]
    store = "main"
    name = "example-uploads"

    [[buckets.uploads.rules]]
    name = "own-files"
    prefixes = ["users/{sub}/"]
    methods = ["GET", "HEAD", "PUT", "DELETE", "MULTIPART"]
    max_ttl = "1h"
    content_length_range = [1, "1GiB"]

    [[tests]]
    name = "nobody reads another user's file"
    claims = { sub = "alice" }
    request = { method = "GET", key = "users/bob/a.png" }
    expect = "prefix_not_allowed"
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: presignd
  labels:
    app.kubernetes.io/name: presignd
spec:
  replicas: 2
  strategy:
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  selector:
    matchLabels:
      app.kubernetes.io/name: presignd
  template:
    metadata:
      labels:
        app.kubernetes.io/name: presignd
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9090"
    spec:
      automountServiceAccountToken: false
      # Otherwise the Service below would add PRESIGND_* variables of its own.
      enableServiceLinks: false
      # drain_delay, and then time for the requests in flight.
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: presignd
      containers:
        - name: presignd
          image: registry.example.com/presignd:0.2.0
          ports:
            - name: http
              containerPort: 8080
            - name: metrics
              containerPort: 9090
          readinessProbe:
            httpGet:
              path: /readyz
              port: http
            periodSeconds: 3
          livenessProbe:
            httpGet:
              path: /healthz
              port: http
            # A pod at max_connections refuses probes too; a restart would not help it.
            periodSeconds: 10
            failureThreshold: 6
          resources:
            requests:
              cpu: 100m
              memory: 64Mi
            limits:
              memory: 256Mi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            # No subPath: such a mount is never updated.
            - name: config
              mountPath: /etc/presignd
              readOnly: true
      volumes:
        - name: config
          projected:
            defaultMode: 288 # 0440
            sources:
              - configMap:
                  name: presignd
              - secret:
                  name: presignd
                  items:
                    - key: access-key-id
                      path: secrets/access-key-id
                    - key: secret-access-key
                      path: secrets/secret-access-key
                    - key: upload-secret
                      path: secrets/upload-secret
---
apiVersion: v1
kind: Service
metadata:
  name: presignd
  labels:
    app.kubernetes.io/name: presignd
spec:
  selector:
    app.kubernetes.io/name: presignd
  ports:
    - name: http
      port: 80
      targetPort: http
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: presignd
  labels:
    app.kubernetes.io/name: presignd
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: presignd
