//! Generates `openapi.yaml` from the wire types. The service serves the committed file, and a test
//! keeps it current: `UPDATE_OPENAPI=1 cargo test openapi` rewrites it.

use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, SchemaGenerator};
use serde_json::{Map, Value, json};

use crate::base::problem::{Code, ProblemBody};
use crate::service::wire;

const HANDLE: &str = "v2.eyJhbGlhcyI6InVwbG9hZHMifQ.c2VhbA";

/// Signed parts, in the order asked for.
#[derive(JsonSchema)]
#[expect(dead_code, reason = "the service writes this list item by item")]
struct Parts<'a> {
    parts: Vec<wire::PresignedPart<'a>>,
}

struct Schemas {
    requests: SchemaGenerator,
    answers: SchemaGenerator,
}

impl Schemas {
    fn new() -> Self {
        let settings = SchemaSettings::draft2020_12()
            .with(|settings| settings.definitions_path = "/components/schemas".into());
        Self {
            requests: settings.clone().into_generator(),
            answers: settings.for_serialize().into_generator(),
        }
    }

    fn request<T: JsonSchema>(&mut self, examples: Value) -> Value {
        let examples = examples.as_object().unwrap().iter();
        let examples: Map<_, _> =
            examples.map(|(name, value)| (name.clone(), json!({ "value": value }))).collect();
        let schema = self.requests.subschema_for::<T>();
        json!({ "required": true, "content": { "application/json": { "schema": schema, "examples": examples } } })
    }

    fn answer<T: JsonSchema>(&mut self) -> Value {
        self.answers.subschema_for::<T>().into()
    }
}

fn ok(schema: Value, example: Value) -> Value {
    json!({ "200": { "description": "The request succeeded.", "content": { "application/json": { "schema": schema, "example": example } } } })
}

fn refusal(status: u16) -> Value {
    json!({ "$ref": format!("#/components/responses/{status}") })
}

/// The groups of operations, with their descriptions.
const TAGS: [(&str, &str); 4] = [
    ("Presigning", "Presigned URLs and forms."),
    ("Uploads", "The further steps of multipart and staged uploads."),
    ("Links", "Lasting addresses that redirect to a presigned URL."),
    ("Service", "Probes, and this document."),
];

/// The statuses that a route which calls the store can add to those of every route.
const STORE_STATUSES: &[u16] = &[404, 409, 502];
/// A route that finishes an upload can also refuse its content.
const FINISH_STATUSES: &[u16] = &[404, 409, 422, 502];

/// A POST that needs a token.
struct Route {
    id: &'static str,
    tag: &'static str,
    more_statuses: &'static [u16],
}

fn presigning(id: &'static str) -> Route {
    Route { id, tag: "Presigning", more_statuses: &[] }
}

fn upload_step(id: &'static str, more_statuses: &'static [u16]) -> Route {
    Route { id, tag: "Uploads", more_statuses }
}

fn call(route: Route, summary: &str, body: Value, mut responses: Value) -> Value {
    for status in [400, 401, 403, 408, 413, 429, 500, 503].iter().chain(route.more_statuses) {
        responses[status.to_string()] = refusal(*status);
    }
    json!({ "post": { "operationId": route.id, "tags": [route.tag], "summary": summary, "requestBody": body, "responses": responses } })
}

fn open(id: &str, summary: &str, content_type: &str) -> Value {
    let ok = json!({ "description": "The request succeeded.", "content": { content_type: {} } });
    let responses = json!({ "200": ok, "400": refusal(400), "503": refusal(503) });
    json!({ "get": { "operationId": id, "tags": ["Service"], "summary": summary, "security": [], "responses": responses } })
}

fn visit(id: &str) -> Value {
    let description = "The part of the link after `/l/`. A folder's link is followed by the rest of a key, which may contain slashes. A file's link may be followed by `/` and a name, which is ignored.";
    let mut responses = json!({
        "200": { "description": "An HLS or DASH playlist under a folder's link.", "content": { "application/vnd.apple.mpegurl": {}, "application/dash+xml": {} } },
        "302": { "description": "A redirect to a presigned URL for this method.", "headers": { "Location": { "schema": { "type": "string" } } } },
    });
    for status in [400, 403, 404, 502, 503] {
        responses[status.to_string()] = refusal(status);
    }
    let parameter = json!({ "name": "link", "in": "path", "required": true, "description": description, "schema": { "type": "string", "minLength": 1 } });
    json!({ "operationId": id, "tags": ["Links"], "summary": "Follow a link", "security": [], "parameters": [parameter], "responses": responses })
}

fn paths(schemas: &mut Schemas) -> Value {
    let url =
        "https://acme-uploads.storage.yandexcloud.net/users/alice/cat.png?X-Amz-Algorithm=...";
    let presigned = json!({
        "method": "PUT", "url": url, "headers": { "content-type": "image/png" }, "bucket": "uploads",
        "key": "users/alice/cat.png", "expires_in": 900, "expires_at": "2026-01-01T12:15:00Z",
    });
    let put = json!({ "method": "PUT", "key": "users/alice/cat.png", "content_type": "image/png", "content_length": 48213 });
    let presign = schemas.request::<wire::PresignRequest<'_>>(json!({
        "upload": put,
        "download": { "method": "GET", "key": "users/alice/cat.png", "download_as": "кот.png" },
        "form": { "method": "POST", "filename": "cat.png", "content_type": "image/png" },
        "list": { "method": "LIST", "prefix": "users/alice/", "delimiter": "/" },
    }));
    let batch = schemas.request::<wire::BatchRequest<wire::PresignRequest<'_>>>(json!({
        "two": { "requests": [put, { "method": "GET", "key": "users/bob/dog.png" }] },
    }));
    let result = json!({ "oneOf": [schemas.answer::<wire::PresignedRequest<'_>>(), schemas.answer::<wire::Refusal<'_>>()] });
    let results = json!({ "type": "object", "required": ["results"], "properties": { "results": { "type": "array", "items": result } } });
    let denied =
        Code::PrefixNotAllowed.because("key \"users/bob/dog.png\" is outside \"users/alice/\"");
    let upload =
        schemas.request::<wire::HandleRequest<'_>>(json!({ "upload": { "upload": HANDLE } }));
    let key = "users/alice/video.mp4";

    json!({
        "/presign": call(presigning("presign"), "Sign one request", presign, ok(schemas.answer::<wire::PresignedRequest<'_>>(), presigned.clone())),
        "/presign/batch": call(
            presigning("presignBatch"),
            "Sign up to 1,000 requests; one denial does not fail the rest",
            batch,
            ok(results, json!({ "results": [presigned, { "error": denied.body() }] })),
        ),
        "/confirm": call(
            upload_step("confirm", FINISH_STATUSES),
            "Check a staged upload and move it to its key, or complete a multipart upload; safe to repeat",
            upload.clone(),
            ok(schemas.answer::<wire::CompletedUpload<'_>>(), json!({
                "bucket": "uploads", "key": "users/alice/cat.png", "size": 48213, "content_type": "image/png",
                "detected_type": "image/png",
                "etag": "\"9b2cf535f27731c974343645a3985328\"", "receipt": "eyJhbGciOiJIUzI1NiJ9.e30.c2VhbA",
            })),
        ),
        "/multipart": call(
            upload_step("multipartStart", STORE_STATUSES),
            "Start a multipart upload",
            schemas.request::<wire::StartRequest<'_>>(json!({
                "video": { "key": key, "content_type": "video/mp4", "content_length": 20_000_000 },
            })),
            ok(schemas.answer::<wire::StartedUpload<'_>>(), json!({
                "upload": HANDLE, "bucket": "uploads", "key": key, "part_size": 8_388_608,
                "part_count": 3, "expires_at": "2026-01-08T12:00:00Z",
            })),
        ),
        "/multipart/parts": call(
            upload_step("multipartParts", STORE_STATUSES),
            "Sign parts, each for its exact size",
            schemas.request::<wire::PartsRequest<'_>>(json!({ "last": { "upload": HANDLE, "part_numbers": [3] } })),
            ok(schemas.answer::<Parts<'_>>(), json!({ "parts": [{
                "part_number": 3, "size": 3_222_784, "method": "PUT", "url": url.replace("cat.png", "video.mp4"),
                "headers": {}, "expires_at": "2026-01-01T12:15:00Z",
            }] })),
        ),
        "/multipart/status": call(
            upload_step("multipartStatus", STORE_STATUSES),
            "List the parts that the store has and lacks",
            upload.clone(),
            ok(schemas.answer::<wire::UploadStatus>(), json!({ "uploaded": [1, 3], "missing": [2], "completed": false })),
        ),
        "/multipart/complete": call(
            upload_step("multipartComplete", FINISH_STATUSES),
            "Join the parts into the object; safe to repeat",
            upload.clone(),
            ok(schemas.answer::<wire::CompletedUpload<'_>>(), json!({
                "bucket": "uploads", "key": key, "size": 20_000_000, "etag": "\"9b2cf535f27731c974343645a3985328-3\"",
            })),
        ),
        "/multipart/abort": call(upload_step("multipartAbort", STORE_STATUSES), "Discard the parts; safe to repeat", upload, json!({ "204": { "description": "The parts are discarded." } })),
        "/links": call(
            Route { id: "createLink", tag: "Links", more_statuses: &[] },
            "Create a link to a file or a folder",
            schemas.request::<wire::LinkRequest<'_>>(json!({ "file": { "key": "users/alice/cat.png" }, "folder": { "prefix": "users/alice/video/" } })),
            ok(schemas.answer::<wire::LinkBody>(), json!({ "url": "https://files.example.com/l/v1.c2VhbGVk", "expires_at": "2026-04-01T12:00:00Z" })),
        ),
        "/l/{link}": { "get": visit("visitLink"), "head": visit("visitLinkHead") },
        "/healthz": open("health", "Check that the process is alive", "text/plain"),
        "/readyz": open("ready", "Check that the service has its signing keys and credentials, and is not shutting down", "text/plain"),
        "/openapi.yaml": open("openapi", "Get this document", "application/yaml"),
    })
}

fn refusals(problem: &Value) -> Map<String, Value> {
    let statuses = Code::ALL.chunk_by(|a, b| a.status() == b.status());
    let response = |codes: &[Code]| {
        let names: Vec<_> = codes.iter().map(|code| format!("`{}`", code.name())).collect();
        let status = codes[0].status();
        let mut response = json!({
            "description": names.join(", "),
            "content": { "application/problem+json": { "schema": problem } },
        });
        match status {
            401 => {
                response["headers"] =
                    json!({ "WWW-Authenticate": { "schema": { "type": "string" } } })
            }
            429 | 503 => {
                response["headers"] = json!({ "Retry-After": { "schema": { "type": "integer" } } })
            }
            _ => {}
        }
        (status.to_string(), response)
    };
    statuses.filter(|codes| codes[0] != Code::WrongHttpMethod).map(response).collect()
}

/// Drops what only Rust cares about: `uint64` formats, and descriptions that were blanked.
fn tidy(value: &mut Value) {
    match value {
        Value::Object(map) => {
            map.retain(|key, value| {
                let rusty =
                    key == "format" && value.as_str().is_some_and(|name| name.starts_with("uint"));
                !(rusty || key == "description" && value == "")
            });
            map.values_mut().for_each(tidy);
        }
        Value::Array(items) => items.iter_mut().for_each(tidy),
        _ => {}
    }
}

fn document() -> String {
    let mut schemas = Schemas::new();
    let paths = paths(&mut schemas);
    let responses = refusals(&schemas.answer::<ProblemBody<'_>>());
    let mut definitions = schemas.requests.take_definitions(true);
    definitions.extend(schemas.answers.take_definitions(true));
    let bearer = json!({ "bearer": { "type": "http", "scheme": "bearer", "bearerFormat": "JWT" } });
    let sections = [
        json!({ "openapi": "3.1.0" }),
        json!({ "info": {
            "title": "presignd",
            "version": env!("CARGO_PKG_VERSION"),
            "description": env!("CARGO_PKG_DESCRIPTION"),
            "license": { "name": "MIT OR Apache-2.0", "identifier": "MIT OR Apache-2.0" },
        } }),
        json!({ "servers": [{ "url": "/", "description": "The service that serves this document." }] }),
        json!({ "tags": TAGS.map(|(name, description)| json!({ "name": name, "description": description })) }),
        json!({ "security": [{ "bearer": [] }] }),
        json!({ "paths": paths }),
        json!({ "components": { "securitySchemes": bearer, "responses": responses, "schemas": definitions } }),
    ];
    let yaml = |mut section: Value| {
        tidy(&mut section);
        section.sort_all_objects();
        serde_norway::to_string(&section).unwrap()
    };
    format!("# Generated from the types in src/service/wire.\n{}", sections.map(yaml).concat())
}

#[test]
fn the_committed_openapi_file_is_current() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/openapi.yaml");
    if std::env::var_os("UPDATE_OPENAPI").is_some() {
        std::fs::write(path, document()).unwrap();
    }
    let committed = std::fs::read_to_string(path).unwrap().replace("\r\n", "\n");
    assert!(committed == document(), "run `UPDATE_OPENAPI=1 cargo test openapi`");
}
