# For `redocly lint openapi.yaml`, which .ci/run calls.
extends: [recommended-strict]
telemetry: "off"
