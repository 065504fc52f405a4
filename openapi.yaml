# Generated from the types in src/service/wire.
openapi: 3.1.0
info:
  description: Presigned URLs and upload forms for S3-compatible stores, issued to callers with a JWT
  license:
    identifier: MIT OR Apache-2.0
    name: MIT OR Apache-2.0
  title: presignd
  version: 0.2.0
servers:
- description: The service that serves this document.
  url: /
tags:
- description: Presigned URLs and forms.
  name: Presigning
- description: The further steps of multipart and staged uploads.
  name: Uploads
- description: Lasting addresses that redirect to a presigned URL.
  name: Links
- description: Probes, and this document.
  name: Service
security:
- bearer: []
paths:
  /confirm:
    post:
      operationId: confirm
      requestBody:
        content:
          application/json:
            examples:
              upload:
                value:
                  upload: v2.eyJhbGlhcyI6InVwbG9hZHMifQ.c2VhbA
            schema:
              $ref: '#/components/schemas/UploadRequest'
        required: true
      responses:
        '200':
          content:
            application/json:
              example:
                bucket: uploads
                content_type: image/png
                detected_type: image/png
                etag: '"9b2cf535f27731c974343645a3985328"'
                key: users/alice/cat.png
                receipt: eyJhbGciOiJIUzI1NiJ9.e30.c2VhbA
                size: 48213
              schema:
                $ref: '#/components/schemas/Completed'
          description: The request succeeded.
        '400':
          $ref: '#/components/responses/400'
        '401':
          $ref: '#/components/responses/401'
        '403':
          $ref: '#/components/responses/403'
        '404':
          $ref: '#/components/responses/404'
        '408':
          $ref: '#/components/responses/408'
        '409':
          $ref: '#/components/responses/409'
        '413':
          $ref: '#/components/responses/413'
        '422':
          $ref: '#/components/responses/422'
        '429':
          $ref: '#/components/responses/429'
        '500':
          $ref: '#/components/responses/500'
        '502':
          $ref: '#/components/responses/502'
        '503':
          $ref: '#/components/responses/503'
      summary: Check a staged upload and move it to its key, or complete a multipart upload; safe to repeat
      tags:
      - Uploads
  /healthz:
    get:
      operationId: health
      responses:
        '200':
          content:
            text/plain: {}
          description: The request succeeded.
        '400':
          $ref: '#/components/responses/400'
        '503':
          $ref: '#/components/responses/503'
      security: []
      summary: Check that the process is alive
      tags:
      - Service
  /l/{link}:
    get:
      operationId: visitLink
      parameters:
      - description: The part of the link after `/l/`. A folder's link is followed by the rest of a key, which may contain slashes. A file's link may be followed by `/` and a name, which is ignored.
        in: path
        name: link
        required: true
        schema:
          minLength: 1
          type: string
      responses:
        '200':
          content:
            application/dash+xml: {}
            application/vnd.apple.mpegurl: {}
          description: An HLS or DASH playlist under a folder's link.
        '302':
          description: A redirect to a presigned URL for this method.
          headers:
            Location:
              schema:
                type: string
        '400':
          $ref: '#/components/responses/400'
        '403':
          $ref: '#/components/responses/403'
        '404':
          $ref: '#/components/responses/404'
        '502':
          $ref: '#/components/responses/502'
        '503':
          $ref: '#/components/responses/503'
      security: []
      summary: Follow a link
      tags:
      - Links
    head:
      operationId: visitLinkHead
      parameters:
      - description: The part of the link after `/l/`. A folder's link is followed by the rest of a key, which may contain slashes. A file's link may be followed by `/` and a name, which is ignored.
        in: path
        name: link
        required: true
        schema:
          minLength: 1
          type: string
      responses:
        '200':
          content:
            application/dash+xml: {}
            application/vnd.apple.mpegurl: {}
          description: An HLS or DASH playlist under a folder's link.
        '302':
          description: A redirect to a presigned URL for this method.
          headers:
            Location:
              schema:
                type: string
        '400':
          $ref: '#/components/responses/400'
        '403':
          $ref: '#/components/responses/403'
        '404':
          $ref: '#/components/responses/404'
        '502':
          $ref: '#/components/responses/502'
        '503':
          $ref: '#/components/responses/503'
      security: []
      summary: Follow a link
      tags:
      - Links
  /links:
    post:
      operationId: createLink
      requestBody:
        content:
          application/json:
            examples:
              file:
                value:
                  key: users/alice/cat.png
              folder:
                value:
                  prefix: users/alice/video/
            schema:
              $ref: '#/components/schemas/LinkRequest'
        required: true
      responses:
        '200':
          content:
            application/json:
              example:
                expires_at: 2026-04-01T12:00:00Z
                url: https://files.example.com/l/v1.c2VhbGVk
              schema:
                $ref: '#/components/schemas/Link'
          description: The request succeeded.
        '400':
          $ref: '#/components/responses/400'
        '401':
          $ref: '#/components/responses/401'
        '403':
          $ref: '#/components/responses/403'
        '408':
          $ref: '#/components/responses/408'
        '413':
          $ref: '#/components/responses/413'
        '429':
          $ref: '#/components/responses/429'
        '500':
          $ref: '#/components/responses/500'
        '503':
          $ref: '#/components/responses/503'
      summary: Create a link to a file or a folder
      tags:
      - Links
  /multipart:
    post:
      operationId: multipartStart
      requestBody:
        content:
          application/json:
            examples:
              video:
                value:
                  content_length: 20000000
                  content_type: video/mp4
                  key: users/alice/video.mp4
            schema:
              $ref: '#/components/schemas/StartRequest'
        required: true
      responses:
        '200':
          content:
            application/json:
              example:
                bucket: uploads
                expires_at: 2026-01-08T12:00:00Z
                key: users/alice/video.mp4
                part_count: 3
                part_size: 8388608
                upload: v2.eyJhbGlhcyI6InVwbG9hZHMifQ.c2VhbA
              schema:
                $ref: '#/components/schemas/Started'
          description: The request succeeded.
        '400':
          $ref: '#/components/responses/400'
        '401':
          $ref: '#/components/responses/401'
        '403':
          $ref: '#/components/responses/403'
        '404':
          $ref: '#/components/responses/404'
        '408':
          $ref: '#/components/responses/408'
        '409':
          $ref: '#/components/responses/409'
        '413':
          $ref: '#/components/responses/413'
        '429':
          $ref: '#/components/responses/429'
        '500':
          $ref: '#/components/responses/500'
        '502':
          $ref: '#/components/responses/502'
        '503':
          $ref: '#/components/responses/503'
      summary: Start a multipart upload
      tags:
      - Uploads
  /multipart/abort:
    post:
      operationId: multipartAbort
      requestBody:
        content:
          application/json:
            examples:
              upload:
                value:
                  upload: v2.eyJhbGlhcyI6InVwbG9hZHMifQ.c2VhbA
            schema:
              $ref: '#/components/schemas/UploadRequest'
        required: true
      responses:
        '204':
          description: The parts are discarded.
        '400':
          $ref: '#/components/responses/400'
        '401':
          $ref: '#/components/responses/401'
        '403':
          $ref: '#/components/responses/403'
        '404':
          $ref: '#/components/responses/404'
        '408':
          $ref: '#/components/responses/408'
        '409':
          $ref: '#/components/responses/409'
        '413':
          $ref: '#/components/responses/413'
        '429':
          $ref: '#/components/responses/429'
        '500':
          $ref: '#/components/responses/500'
        '502':
          $ref: '#/components/responses/502'
        '503':
          $ref: '#/components/responses/503'
      summary: Discard the parts; safe to repeat
      tags:
      - Uploads
  /multipart/complete:
    post:
      operationId: multipartComplete
      requestBody:
        content:
          application/json:
            examples:
              upload:
                value:
                  upload: v2.eyJhbGlhcyI6InVwbG9hZHMifQ.c2VhbA
            schema:
              $ref: '#/components/schemas/UploadRequest'
        required: true
      responses:
        '200':
          content:
            application/json:
              example:
                bucket: uploads
                etag: '"9b2cf535f27731c974343645a3985328-3"'
                key: users/alice/video.mp4
                size: 20000000
              schema:
                $ref: '#/components/schemas/Completed'
          description: The request succeeded.
        '400':
          $ref: '#/components/responses/400'
        '401':
          $ref: '#/components/responses/401'
        '403':
          $ref: '#/components/responses/403'
        '404':
          $ref: '#/components/responses/404'
        '408':
          $ref: '#/components/responses/408'
        '409':
          $ref: '#/components/responses/409'
        '413':
          $ref: '#/components/responses/413'
        '422':
          $ref: '#/components/responses/422'
        '429':
          $ref: '#/components/responses/429'
        '500':
          $ref: '#/components/responses/500'
        '502':
          $ref: '#/components/responses/502'
        '503':
          $ref: '#/components/responses/503'
      summary: Join the parts into the object; safe to repeat
      tags:
      - Uploads
  /multipart/parts:
    post:
      operationId: multipartParts
      requestBody:
        content:
          application/json:
            examples:
              last:
                value:
                  part_numbers:
                  - 3
                  upload: v2.eyJhbGlhcyI6InVwbG9hZHMifQ.c2VhbA
            schema:
              $ref: '#/components/schemas/PartsRequest'
        required: true
      responses:
        '200':
          content:
            application/json:
              example:
                parts:
                - expires_at: 2026-01-01T12:15:00Z
                  headers: {}
                  method: PUT
                  part_number: 3
                  size: 3222784
                  url: https://acme-uploads.storage.yandexcloud.net/users/alice/video.mp4?X-Amz-Algorithm=...
              schema:
                $ref: '#/components/schemas/Parts'
          description: The request succeeded.
        '400':
          $ref: '#/components/responses/400'
        '401':
          $ref: '#/components/responses/401'
        '403':
          $ref: '#/components/responses/403'
        '404':
          $ref: '#/components/responses/404'
        '408':
          $ref: '#/components/responses/408'
        '409':
          $ref: '#/components/responses/409'
        '413':
          $ref: '#/components/responses/413'
        '429':
          $ref: '#/components/responses/429'
        '500':
          $ref: '#/components/responses/500'
        '502':
          $ref: '#/components/responses/502'
        '503':
          $ref: '#/components/responses/503'
      summary: Sign parts, each for its exact size
      tags:
      - Uploads
  /multipart/status:
    post:
      operationId: multipartStatus
      requestBody:
        content:
          application/json:
            examples:
              upload:
                value:
                  upload: v2.eyJhbGlhcyI6InVwbG9hZHMifQ.c2VhbA
            schema:
              $ref: '#/components/schemas/UploadRequest'
        required: true
      responses:
        '200':
          content:
            application/json:
              example:
                completed: false
                missing:
                - 2
                uploaded:
                - 1
                - 3
              schema:
                $ref: '#/components/schemas/Status'
          description: The request succeeded.
        '400':
          $ref: '#/components/responses/400'
        '401':
          $ref: '#/components/responses/401'
        '403':
          $ref: '#/components/responses/403'
        '404':
          $ref: '#/components/responses/404'
        '408':
          $ref: '#/components/responses/408'
        '409':
          $ref: '#/components/responses/409'
        '413':
          $ref: '#/components/responses/413'
        '429':
          $ref: '#/components/responses/429'
        '500':
          $ref: '#/components/responses/500'
        '502':
          $ref: '#/components/responses/502'
        '503':
          $ref: '#/components/responses/503'
      summary: List the parts that the store has and lacks
      tags:
      - Uploads
  /openapi.yaml:
    get:
      operationId: openapi
      responses:
        '200':
          content:
            application/yaml: {}
          description: The request succeeded.
        '400':
          $ref: '#/components/responses/400'
        '503':
          $ref: '#/components/responses/503'
      security: []
      summary: Get this document
      tags:
      - Service
  /presign:
    post:
      operationId: presign
      requestBody:
        content:
          application/json:
            examples:
              download:
                value:
                  download_as: кот.png
                  key: users/alice/cat.png
                  method: GET
              form:
                value:
                  content_type: image/png
                  filename: cat.png
                  method: POST
              list:
                value:
                  delimiter: /
                  method: LIST
                  prefix: users/alice/
              upload:
                value:
                  content_length: 48213
                  content_type: image/png
                  key: users/alice/cat.png
                  method: PUT
            schema:
              $ref: '#/components/schemas/PresignRequest'
        required: true
      responses:
        '200':
          content:
            application/json:
              example:
                bucket: uploads
                expires_at: 2026-01-01T12:15:00Z
                expires_in: 900
                headers:
                  content-type: image/png
                key: users/alice/cat.png
                method: PUT
                url: https://acme-uploads.storage.yandexcloud.net/users/alice/cat.png?X-Amz-Algorithm=...
              schema:
                $ref: '#/components/schemas/Grant'
          description: The request succeeded.
        '400':
          $ref: '#/components/responses/400'
        '401':
          $ref: '#/components/responses/401'
        '403':
          $ref: '#/components/responses/403'
        '408':
          $ref: '#/components/responses/408'
        '413':
          $ref: '#/components/responses/413'
        '429':
          $ref: '#/components/responses/429'
        '500':
          $ref: '#/components/responses/500'
        '503':
          $ref: '#/components/responses/503'
      summary: Sign one request
      tags:
      - Presigning
  /presign/batch:
    post:
      operationId: presignBatch
      requestBody:
        content:
          application/json:
            examples:
              two:
                value:
                  requests:
                  - content_length: 48213
                    content_type: image/png
                    key: users/alice/cat.png
                    method: PUT
                  - key: users/bob/dog.png
                    method: GET
            schema:
              $ref: '#/components/schemas/BatchRequest'
        required: true
      responses:
        '200':
          content:
            application/json:
              example:
                results:
                - bucket: uploads
                  expires_at: 2026-01-01T12:15:00Z
                  expires_in: 900
                  headers:
                    content-type: image/png
                  key: users/alice/cat.png
                  method: PUT
                  url: https://acme-uploads.storage.yandexcloud.net/users/alice/cat.png?X-Amz-Algorithm=...
                - error:
                    code: prefix_not_allowed
                    detail: key "users/bob/dog.png" is outside "users/alice/"
                    status: 403
                    title: Prefix not allowed
              schema:
                properties:
                  results:
                    items:
                      oneOf:
                      - $ref: '#/components/schemas/Grant'
                      - $ref: '#/components/schemas/Refusal'
                    type: array
                required:
                - results
                type: object
          description: The request succeeded.
        '400':
          $ref: '#/components/responses/400'
        '401':
          $ref: '#/components/responses/401'
        '403':
          $ref: '#/components/responses/403'
        '408':
          $ref: '#/components/responses/408'
        '413':
          $ref: '#/components/responses/413'
        '429':
          $ref: '#/components/responses/429'
        '500':
          $ref: '#/components/responses/500'
        '503':
          $ref: '#/components/responses/503'
      summary: Sign up to 1,000 requests; one denial does not fail the rest
      tags:
      - Presigning
  /readyz:
    get:
      operationId: ready
      responses:
        '200':
          content:
            text/plain: {}
          description: The request succeeded.
        '400':
          $ref: '#/components/responses/400'
        '503':
          $ref: '#/components/responses/503'
      security: []
      summary: Check that the service has its signing keys and credentials, and is not shutting down
      tags:
      - Service
components:
  responses:
    '400':
      content:
        application/problem+json:
          schema:
            $ref: '#/components/schemas/Problem'
      description: '`invalid_request`, `invalid_key`, `batch_too_large`'
    '401':
      content:
        application/problem+json:
          schema:
            $ref: '#/components/schemas/Problem'
      description: '`missing_token`, `invalid_token`, `token_expired`'
      headers:
        WWW-Authenticate:
          schema:
            type: string
    '403':
      content:
        application/problem+json:
          schema:
            $ref: '#/components/schemas/Problem'
      description: '`bucket_not_allowed`, `method_not_allowed`, `prefix_not_allowed`, `ttl_too_long`, `size_not_allowed`, `content_type_not_allowed`, `option_not_allowed`, `invalid_upload`, `invalid_link`'
    '404':
      content:
        application/problem+json:
          schema:
            $ref: '#/components/schemas/Problem'
      description: '`not_found`, `upload_not_found`'
    '408':
      content:
        application/problem+json:
          schema:
            $ref: '#/components/schemas/Problem'
      description: '`request_timeout`'
    '409':
      content:
        application/problem+json:
          schema:
            $ref: '#/components/schemas/Problem'
      description: '`upload_incomplete`, `object_exists`'
    '413':
      content:
        application/problem+json:
          schema:
            $ref: '#/components/schemas/Problem'
      description: '`body_too_large`'
    '422':
      content:
        application/problem+json:
          schema:
            $ref: '#/components/schemas/Problem'
      description: '`content_mismatch`'
    '429':
      content:
        application/problem+json:
          schema:
            $ref: '#/components/schemas/Problem'
      description: '`rate_limited`, `quota_exceeded`'
      headers:
        Retry-After:
          schema:
            type: integer
    '500':
      content:
        application/problem+json:
          schema:
            $ref: '#/components/schemas/Problem'
      description: '`internal_error`'
    '502':
      content:
        application/problem+json:
          schema:
            $ref: '#/components/schemas/Problem'
      description: '`store_error`'
    '503':
      content:
        application/problem+json:
          schema:
            $ref: '#/components/schemas/Problem'
      description: '`keys_unavailable`, `credentials_unavailable`, `overloaded`'
      headers:
        Retry-After:
          schema:
            type: integer
  schemas:
    BatchRequest:
      additionalProperties: false
      description: Several requests that are sent together.
      properties:
        requests:
          items:
            $ref: '#/components/schemas/PresignRequest'
          maxItems: 1000
          type: array
      required:
      - requests
      type: object
    Completed:
      description: The object that an upload made.
      properties:
        bucket:
          type: string
        content_type:
          description: Staged uploads only.
          type:
          - string
          - 'null'
        detected_type:
          description: 'Staged uploads only: the type that the file''s first bytes are of, or `null` if they do not tell.'
          type:
          - string
          - 'null'
        etag:
          description: As in an `ETag` header, with its quotes.
          type: string
        key:
          type: string
        public_url:
          description: 'Uploads under a public rule only: the file''s permanent address, which needs no signature.'
          type:
          - string
          - 'null'
        receipt:
          description: 'Staged uploads only, if the service has a `receipt_secret`: a JWT for the app''s backend.'
          type:
          - string
          - 'null'
        size:
          minimum: 0
          type: integer
      required:
      - bucket
      - key
      - size
      - etag
      type: object
    Grant:
      description: 'A signed request: `fetch(url, { method, headers, body })`.'
      properties:
        body:
          description: 'CREATE_BUCKET only: the body to send, where the store wants one.'
          type:
          - string
          - 'null'
        bucket:
          description: The bucket's configured name.
          type: string
        expires_at:
          format: date-time
          type: string
        expires_in:
          description: Seconds from now to `expires_at`.
          minimum: 0
          type: integer
        fields:
          additionalProperties:
            type: string
          description: 'Form uploads only: send these as `multipart/form-data`, and then the field `file`.'
          type:
          - object
          - 'null'
        headers:
          additionalProperties:
            type: string
          description: Send all of these. The client adds `host` and `content-length` by itself.
          type: object
        key:
          description: The object's key. Absent for LIST and CREATE_BUCKET.
          type:
          - string
          - 'null'
        method:
          description: The HTTP method to send.
          type: string
        public_url:
          description: 'Uploads under a public rule only: the file''s permanent address, which needs no signature.'
          type:
          - string
          - 'null'
        upload:
          description: 'Staged uploads only: once the file is sent, post this handle to `/confirm`.'
          type:
          - string
          - 'null'
        url:
          description: Use it unchanged.
          type: string
      required:
      - method
      - url
      - headers
      - bucket
      - expires_in
      - expires_at
      type: object
    Link:
      description: A lasting address that redirects to a new presigned URL at each visit.
      properties:
        expires_at:
          format: date-time
          type: string
        url:
          description: Anyone who has it can GET it. A folder's ends in `/`, and takes the rest of a key after that.
          type: string
      required:
      - url
      - expires_at
      type: object
    LinkRequest:
      additionalProperties: false
      description: A request for a link. The caller must be allowed to GET every key that the link covers.
      properties:
        bucket:
          description: A configured name. Optional if there is a default bucket, or only one.
          type:
          - string
          - 'null'
        disposition:
          description: '`attachment` (the default with `download_as`) or `inline`.'
          enum:
          - attachment
          - inline
          - null
          type:
          - string
          - 'null'
        download_as:
          description: 'With `key`: the name to save the file under.'
          type:
          - string
          - 'null'
        expires_in:
          description: The link's lifetime in seconds. The rule's `link_ttl` is the most, and the default.
          minimum: 0
          type:
          - integer
          - 'null'
        key:
          description: One object's key, not URL-encoded.
          type:
          - string
          - 'null'
        prefix:
          description: 'Instead of `key`: a folder, ending in `/`.'
          type:
          - string
          - 'null'
      type: object
    Part:
      description: 'A signed part: `fetch(url, { method, headers, body })`.'
      properties:
        expires_at:
          format: date-time
          type: string
        headers:
          additionalProperties:
            type: string
          description: Send all of these.
          type: object
        method:
          type: string
        part_number:
          minimum: 0
          type: integer
        size:
          description: The store takes a body of exactly this many bytes.
          minimum: 0
          type: integer
        url:
          type: string
      required:
      - part_number
      - size
      - method
      - url
      - headers
      - expires_at
      type: object
    Parts:
      description: Signed parts, in the order asked for.
      properties:
        parts:
          items:
            $ref: '#/components/schemas/Part'
          type: array
      required:
      - parts
      type: object
    PartsRequest:
      additionalProperties: false
      description: Parts to sign.
      properties:
        content_md5:
          additionalProperties:
            type:
            - string
            - 'null'
          description: Each part's MD5 in base64, by part number.
          type:
          - object
          - 'null'
        expires_in:
          description: The URLs' lifetime in seconds. The rule supplies the default.
          minimum: 0
          type:
          - integer
          - 'null'
        part_numbers:
          description: From 1 to `part_count`.
          items:
            minimum: 0
            type: integer
          maxItems: 1000
          type: array
        upload:
          description: The handle.
          type: string
      required:
      - upload
      - part_numbers
      type: object
    PresignRequest:
      additionalProperties: false
      description: |-
        What to sign. `null` is the same as absent. A field that does not apply to the method is
        refused.
      properties:
        bucket:
          description: A configured name. Optional if there is a default bucket, or only one.
          type:
          - string
          - 'null'
        checksum_sha256:
          description: 'PUT: the body''s SHA-256, in base64.'
          type:
          - string
          - 'null'
        content_length:
          description: 'PUT, POST: the exact size in bytes. Required for PUT when the rule limits sizes.'
          minimum: 0
          type:
          - integer
          - 'null'
        content_md5:
          description: 'PUT: the body''s MD5, in base64.'
          type:
          - string
          - 'null'
        content_type:
          description: |-
            PUT, POST: signed when given. Required when the rule lists types; if it is empty or
            `application/octet-stream`, the name's extension may then supply it. GET: the type to serve the object as.
          type:
          - string
          - 'null'
        continuation_token:
          description: 'LIST: the `NextContinuationToken` of the page before.'
          type:
          - string
          - 'null'
        delimiter:
          description: 'LIST: groups keys as folders; usually `/`.'
          type:
          - string
          - 'null'
        disposition:
          description: 'GET: `attachment` (the default with `download_as`) or `inline`.'
          enum:
          - attachment
          - inline
          - null
          type:
          - string
          - 'null'
        download_as:
          description: 'GET: the name to save the file under, in any script.'
          type:
          - string
          - 'null'
        expires_in:
          description: The URL's lifetime in seconds. The rule supplies the default.
          minimum: 0
          type:
          - integer
          - 'null'
        filename:
          description: 'PUT, POST: instead of `key`. The service picks the key and keeps this name in it.'
          type:
          - string
          - 'null'
        key:
          description: The object's key, not URL-encoded. It is signed exactly as given.
          type:
          - string
          - 'null'
        metadata:
          additionalProperties:
            type:
            - string
            - 'null'
          description: 'PUT, POST: becomes `x-amz-meta-*`. At most 2,048 bytes in all.'
          type:
          - object
          - 'null'
        method:
          description: In any letter case. `POST` is a form upload.
          enum:
          - GET
          - HEAD
          - PUT
          - DELETE
          - POST
          - LIST
          - CREATE_BUCKET
          type: string
        prefix:
          description: 'LIST: what to list. With `filename`: where to put the file, if several places fit.'
          type:
          - string
          - 'null'
        version_id:
          description: 'GET, HEAD, DELETE: one version of the object, if the rule allows versions.'
          type:
          - string
          - 'null'
      required:
      - method
      type: object
    Problem:
      description: An error, as in RFC 9457. Expect new codes and fields.
      properties:
        code:
          description: The stable cause; branch on this.
          type: string
        detail:
          description: What to change.
          type: string
        status:
          description: The HTTP status.
          maximum: 65535
          minimum: 0
          type: integer
        title:
          description: The code, in words.
          type: string
      required:
      - status
      - title
      - code
      - detail
      type: object
    Refusal:
      description: A request of a batch that was refused.
      properties:
        error:
          $ref: '#/components/schemas/Problem'
      required:
      - error
      type: object
    StartRequest:
      additionalProperties: false
      description: A multipart upload to start.
      properties:
        bucket:
          description: A configured name. Optional if there is a default bucket, or only one.
          type:
          - string
          - 'null'
        content_length:
          description: The exact size in bytes, 1 or more.
          minimum: 0
          type: integer
        content_type:
          description: |-
            Required when the rule lists types; if it is empty or `application/octet-stream`, the name's
            extension may then supply it.
          type:
          - string
          - 'null'
        filename:
          description: Instead of `key`. The service picks the key and keeps this name in it.
          type:
          - string
          - 'null'
        key:
          description: The object's key, not URL-encoded.
          type:
          - string
          - 'null'
        metadata:
          additionalProperties:
            type:
            - string
            - 'null'
          description: Becomes `x-amz-meta-*`. At most 1,984 bytes in all.
          type:
          - object
          - 'null'
        prefix:
          description: 'With `filename`: where to put the file, if several places fit.'
          type:
          - string
          - 'null'
      required:
      - content_length
      type: object
    Started:
      description: A multipart upload that has started.
      properties:
        bucket:
          type: string
        expires_at:
          description: When the handle expires.
          format: date-time
          type: string
        key:
          type: string
        part_count:
          minimum: 0
          type: integer
        part_size:
          description: The size of every part but the last.
          minimum: 0
          type: integer
        public_url:
          description: 'Uploads under a public rule only: the file''s permanent address, which needs no signature.'
          type:
          - string
          - 'null'
        upload:
          description: The handle for every later step. It is good only with this caller's token.
          type: string
      required:
      - upload
      - bucket
      - key
      - part_size
      - part_count
      - expires_at
      type: object
    Status:
      description: What the store has of an upload.
      properties:
        completed:
          description: Whether this upload has made its object.
          type: boolean
        missing:
          items:
            minimum: 0
            type: integer
          type: array
        uploaded:
          description: The numbers of the parts that are there, at their right size.
          items:
            minimum: 0
            type: integer
          type: array
      required:
      - uploaded
      - missing
      - completed
      type: object
    UploadRequest:
      additionalProperties: false
      description: Names a multipart or staged upload.
      properties:
        upload:
          description: The handle.
          type: string
      required:
      - upload
      type: object
  securitySchemes:
    bearer:
      bearerFormat: JWT
      scheme: bearer
      type: http
