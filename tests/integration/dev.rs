//! Round trips through the embedded store, which verifies signatures with code that is not ours.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use hyper_util::rt::TokioIo;
use reqwest::multipart::{Form, Part};
use reqwest::{Client, Response};
use serde_json::{Value, json};

use crate::errors::assert_problem;
use crate::support::*;

fn client() -> Client {
    Client::builder().no_proxy().tls_certs_only([]).build().unwrap()
}

/// Sends a grant as `fetch(url, { method, headers, body })` would.
pub async fn send(grant: &Value, body: &[u8]) -> Response {
    let url = grant["url"].as_str().unwrap_or_else(|| panic!("not a grant: {grant}"));
    let mut request = client().request(grant["method"].as_str().unwrap().parse().unwrap(), url);
    for (name, value) in grant["headers"].as_object().unwrap() {
        request = request.header(name, value.as_str().unwrap());
    }
    let request = match grant["fields"].as_object() {
        None => request.body(body.to_vec()),
        Some(fields) => {
            let form = fields.iter().fold(Form::new(), |form, (name, value)| {
                form.text(name.clone(), value.as_str().unwrap().to_owned())
            });
            request.multipart(form.part("file", Part::bytes(body.to_vec()).file_name("f")))
        }
    };
    request.send().await.unwrap()
}

pub struct Dev {
    process: Child,
    greeting: String,
    _scratch: Folder,
}

impl Dev {
    pub fn start() -> Self {
        Self::with(&[], Stdio::inherit())
    }

    pub fn with(arguments: &[&str], log: Stdio) -> Self {
        let scratch = Folder::new();
        let mut command = command();
        command
            .args(["dev", "--listen", "127.0.0.1:0"])
            .args(arguments)
            .env("TMPDIR", scratch.0.path())
            .stderr(log);
        let mut process = command.stdout(Stdio::piped()).spawn().unwrap();
        let lines = BufReader::new(process.stdout.as_mut().unwrap()).lines().map(Result::unwrap);
        let greeting =
            lines.take_while(|line| !line.contains("Each decision")).collect::<Vec<_>>().join("\n");
        Self { process, greeting, _scratch: scratch }
    }

    pub fn printed(&self, start: &str) -> &str {
        self.greeting.lines().find_map(|line| line.strip_prefix(start)).unwrap().trim()
    }

    pub async fn call(&self, path: &str, body: Value) -> Value {
        let request = client()
            .post(format!("{}{path}", self.printed("Service")))
            .bearer_auth(self.printed("export TOKEN="));
        request.json(&body).send().await.unwrap().json().await.unwrap_or_default()
    }

    pub async fn go(&self, request: Value, body: &[u8]) -> Response {
        send(&self.call("/presign", request).await, body).await
    }

    pub async fn read(&self, key: &str) -> Vec<u8> {
        self.go(json!({ "method": "GET", "key": key }), b"").await.bytes().await.unwrap().into()
    }
}

impl Drop for Dev {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

#[tokio::test]
async fn a_file_goes_up_is_listed_comes_down_and_is_deleted() {
    let dev = Dev::start();
    for name in
        ["a.txt", "a b+c%20d?e#f&g=h", "отчёт 😀.txt", "some//strange//key", &"я".repeat(500)]
    {
        let key = format!("users/dev/{name}");
        for method in ["PUT", "POST"] {
            let upload = json!({ "method": method, "key": key, "content_type": "text/plain", "content_length": method.len() });
            assert!(
                dev.go(upload, method.as_bytes()).await.status().is_success(),
                "{method} {key}"
            );
            assert_eq!(dev.read(&key).await, method.as_bytes());
        }
        assert_eq!(
            dev.go(json!({ "method": "HEAD", "key": key }), b"").await.headers()["content-type"],
            "text/plain"
        );
        let listing = dev
            .go(json!({ "method": "LIST", "prefix": "users/dev/" }), b"")
            .await
            .text()
            .await
            .unwrap();
        assert!(listing.contains(&key.replace('&', "&amp;")), "{listing}");
        assert_eq!(dev.go(json!({ "method": "DELETE", "key": key }), b"").await.status(), 204);
        assert_eq!(dev.go(json!({ "method": "GET", "key": key }), b"").await.status(), 404);
    }
}

#[tokio::test]
async fn the_store_refuses_what_was_not_signed() {
    let dev = Dev::start();
    let request = |method| json!({ "method": method, "key": "users/dev/a", "content_length": 2, "content_type": "a/b" });
    let grant = dev.call("/presign", request("PUT")).await;
    assert_eq!(send(&grant, b"ok").await.status(), 200);
    assert_eq!(send(&grant, b"big").await.status(), 403);
    assert!(dev.go(request("POST"), b"big").await.text().await.unwrap().contains("EntityTooLarge"));
    for (field, value) in [
        ("url", json!(grant["url"].as_str().unwrap().replace("dev/a", "dev/b"))),
        ("url", json!(grant["url"].as_str().unwrap().split('?').next())),
        ("headers", json!({ "content-type": "text/html" })),
    ] {
        let mut altered = grant.clone();
        altered[field] = value;
        assert_eq!(send(&altered, b"ok").await.status(), 403, "{altered}");
    }
    let mut copy = grant.clone();
    copy["headers"]["x-amz-copy-source"] = "/uploads/users/dev/a".into();
    assert_eq!(send(&copy, b"ok").await.status(), 403);
}

#[tokio::test]
async fn a_multipart_upload_is_resumed_completed_twice_and_another_aborted() {
    let dev = Dev::start();
    let file: Vec<_> = (0..(8 << 20) + 5).map(|index: usize| (index % 251) as u8).collect();
    let start = json!({ "filename": "film.bin", "content_length": file.len() });
    let started = dev.call("/multipart", start.clone()).await;
    let upload = json!({ "upload": started["upload"] });
    let parts = dev
        .call("/multipart/parts", json!({ "upload": started["upload"], "part_numbers": [2, 1] }))
        .await;
    assert_eq!((&started["part_count"], &parts["parts"][0]["size"]), (&json!(2), &json!(5)));

    assert_eq!(send(&parts["parts"][0], b"too long").await.status(), 403);
    assert_eq!(send(&parts["parts"][0], &file[8 << 20..]).await.status(), 200);
    assert_eq!(
        dev.call("/multipart/status", upload.clone()).await,
        json!({ "uploaded": [2], "missing": [1], "completed": false })
    );
    assert_eq!(send(&parts["parts"][1], &file[..8 << 20]).await.status(), 200);
    let completed = dev.call("/multipart/complete", upload.clone()).await;
    assert_eq!((&completed["key"], &completed["size"]), (&started["key"], &json!(file.len())));
    assert_eq!(dev.call("/multipart/complete", upload.clone()).await, completed);
    assert_eq!(dev.call("/multipart/status", upload).await["completed"], true);
    assert!(dev.read(started["key"].as_str().unwrap()).await == file);

    let other = json!({ "upload": dev.call("/multipart", start).await["upload"] });
    for _ in 0..2 {
        assert_eq!(dev.call("/multipart/abort", other.clone()).await, Value::Null);
    }
    let gone = dev.call("/multipart/complete", other).await;
    assert_eq!((&gone["status"], &gone["code"]), (&json!(404), &json!("upload_not_found")));
}

/// `s3s-fs` in `folder`, with the keys of the tests' configs.
async fn store_in(folder: &Folder) -> String {
    let mut store =
        s3s::service::S3ServiceBuilder::new(s3s_fs::FileSystem::new(folder.0.path()).unwrap());
    store.set_auth(s3s::auth::SimpleAuth::from_single("KEYID", STORE_SECRET));
    let (store, listener) =
        (store.build(), tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap());
    let address = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            tokio::spawn(
                hyper::server::conn::http1::Builder::new()
                    .serve_connection(TokioIo::new(stream), store.clone()),
            );
        }
    });
    address
}

#[tokio::test]
async fn an_upload_is_held_to_the_policy_at_every_step() {
    let files = Folder::new();
    let settings = "methods = ['CREATE_BUCKET', 'PUT', 'MULTIPART']\noverwrite = false\n";
    let text = own_files(settings).replace("https://store.test", &store_in(&files).await);
    let (service, alice) = (Service::new(&text).await, token(json!({})));
    assert_eq!(
        send(&service.presign(json!({ "method": "CREATE_BUCKET" })).await.json, b"").await.status(),
        200
    );

    let started = service
        .call("/multipart", &alice, json!({ "key": "users/alice/a", "content_length": 2 }))
        .await;
    let upload = json!({ "upload": started.text("upload") });
    let parts = async |number: u32| {
        service
            .call(
                "/multipart/parts",
                &alice,
                json!({ "upload": upload["upload"], "part_numbers": [number] }),
            )
            .await
    };
    let complete = || service.call("/multipart/complete", &alice, upload.clone());
    assert_problem(&complete().await, 409, "upload_incomplete");
    assert_problem(&parts(2).await, 400, "invalid_request");
    assert_problem(
        &service.call("/multipart/abort", &token(json!({ "sub": "bob" })), upload.clone()).await,
        403,
        "invalid_upload",
    );
    assert_eq!(send(&parts(1).await.json["parts"][0], b"ok").await.status(), 200);

    let put = service.presign(json!({ "method": "PUT", "key": "users/alice/a" })).await.json;
    assert_eq!([send(&put, b"no").await.status(), send(&put, b"no").await.status()], [200, 412]);
    assert_problem(&complete().await, 409, "object_exists");

    for (change, code) in [
        ("[buckets.uploads]\nname = 'moved'", "invalid_upload"),
        ("content_length_range = [0, 1]", "size_not_allowed"),
    ] {
        service.app.reload(service.folder.load(&format!("{text}{change}")).unwrap()).await;
        assert_problem(&parts(1).await, 403, code);
        assert_problem(&complete().await, 403, code);
    }
    assert_eq!(service.call("/multipart/abort", &alice, upload.clone()).await.status, 204);
}

#[tokio::test]
async fn an_upload_does_not_drift_to_a_rule_that_could_not_have_made_its_key() {
    let files = Folder::new();
    std::fs::create_dir(files.0.path().join("uploads")).unwrap();
    let rule = |name: &str, ttl: u32| {
        let settings = format!(
            "methods = ['MULTIPART']\nmax_ttl = {ttl}\nkey_template = 'users/{{sub}}/{name}/{{filename}}'\n"
        );
        RULE.replace("own", name) + &settings
    };
    let text = config(&(rule("tmp", 3600) + &rule("docs", 60)))
        .replace("https://store.test", &store_in(&files).await);
    let (service, alice) = (Service::new(&text).await, token(json!({})));
    let start = json!({ "filename": "a", "prefix": "users/alice/docs/", "content_length": 1 });
    let started = service.call("/multipart", &alice, start).await;
    let parts = json!({ "upload": started.text("upload"), "part_numbers": [1], "expires_in": 61 });
    assert_problem(&service.call("/multipart/parts", &alice, parts).await, 403, "ttl_too_long");
    assert!(service.audit().iter().all(|line| line["rule"] == "docs"));
}

#[tokio::test]
async fn dev_keeps_to_this_machine() {
    assert_eq!(run(&["dev", "--listen", "0.0.0.0:0"], &[]).status, 2);
    let dev = Dev::start();
    let session = client().get(format!("{}/dev/session", dev.printed("Service")));
    assert_eq!(session.try_clone().unwrap().send().await.unwrap().status(), 200);
    assert_eq!(session.header("host", "rebound.test").send().await.unwrap().status(), 404);
}

#[tokio::test]
async fn a_data_folder_keeps_files_tokens_and_urls_across_a_restart() {
    let data = Folder::new();
    let start = || Dev::with(&["--data", data.0.path().to_str().unwrap()], Stdio::inherit());
    let (first, key) = (start(), "users/dev/a");
    first.go(json!({ "method": "PUT", "key": key, "content_length": 2 }), b"hi").await;
    let grant = first.call("/presign", json!({ "method": "GET", "key": key })).await;
    let token = first.printed("export TOKEN=").to_owned();
    drop(first);
    let second = start();
    assert_eq!(send(&grant, b"").await.text().await.unwrap(), "hi");
    let request =
        client().post(format!("{}/presign", second.printed("Service"))).bearer_auth(token);
    assert_eq!(
        request.json(&json!({ "method": "GET", "key": key })).send().await.unwrap().status(),
        200
    );
}

#[tokio::test]
async fn a_config_runs_on_the_embedded_store_with_the_apps_own_tokens_and_names_a_refused_origin() {
    let folder = Folder::new();
    let text = config("[[buckets.Files.rules]]\nprefixes = ['{org}/']\nmethods = ['PUT', 'GET']")
        .replace("[[buckets.Files", "[buckets.Files]\nname = 'acme-{org}'\n[[buckets.Files")
        .replace(
            STORE,
            "[stores.main]\ncredentials = 'process'\ncredential_command = ['touch', 'asked']\n",
        );
    let (file, log) = (folder.write("presignd.toml", text), folder.write("log", ""));
    let to_log = std::fs::File::create(&log).unwrap().into();
    let dev = Dev::with(&["--config", file.to_str().unwrap(), "--claim", "org=one"], to_log);
    assert_eq!(dev.go(json!({ "method": "PUT", "key": "one/a" }), b"hi").await.status(), 200);

    let request = client()
        .post(format!("{}/presign", dev.printed("Service")))
        .header("origin", "http://localhost:5173");
    let request = request
        .bearer_auth(token(json!({ "org": "one" })))
        .json(&json!({ "method": "GET", "key": "one/a" }));
    let grant = request.send().await.unwrap().json().await.unwrap();
    assert_eq!(send(&grant, b"").await.text().await.unwrap(), "hi");
    assert!(!folder.0.path().join("asked").exists());
    let told =
        || std::fs::read_to_string(&log).unwrap().contains("--cors-origin http://localhost:5173");
    assert!((0..6000).any(|_| told() || {
        std::thread::sleep(std::time::Duration::from_millis(10));
        false
    }));
}

#[tokio::test]
async fn public_files_need_no_signature_and_all_others_do() {
    let folder = Folder::new();
    let rules = r#"
[cdns.media]
url = "https://cdn.test"
signing = "secure_link"
secret = { env = "NOT_SET" }

[[buckets.uploads.rules]]
prefixes = ["avatars/{sub}/"]
methods = ["PUT"]
public = true
content_types = ["text/plain"]
content_length_range = [1, 100]
staging = "incoming/"

[[buckets.uploads.rules]]
prefixes = ["users/{sub}/"]
methods = ["GET", "PUT"]
cdn = "media"
"#;
    let path = folder.write("presignd.toml", config(rules));
    let dev = Dev::with(&["--config", path.to_str().unwrap()], Stdio::inherit());
    let put = |key| json!({ "method": "PUT", "key": key, "content_type": "text/plain", "content_length": 2 });
    let fetch = async |url: &Value| {
        let unsigned = url.as_str().unwrap().split('?').next().unwrap();
        client().get(unsigned).send().await.unwrap()
    };

    let avatar = dev.call("/presign", put("avatars/dev/a b+я.txt")).await;
    assert_eq!(send(&avatar, b"hi").await.status(), 200);
    assert_eq!(fetch(&avatar["url"]).await.status(), 403, "a staged file");
    let confirmed = dev.call("/confirm", json!({ "upload": avatar["upload"] })).await;
    assert_eq!(confirmed["public_url"], avatar["public_url"]);
    assert_eq!(fetch(&confirmed["public_url"]).await.text().await.unwrap(), "hi");
    let public_url = confirmed["public_url"].as_str().unwrap();
    assert_eq!(client().delete(public_url).send().await.unwrap().status(), 403);
    let as_html = format!("{public_url}?response-content-type=text/html");
    assert_eq!(client().get(as_html).send().await.unwrap().status(), 403);

    let private = dev.call("/presign", put("users/dev/a.txt")).await;
    assert_eq!(send(&private, b"hi").await.status(), 200);
    assert_eq!(fetch(&private["url"]).await.status(), 403, "a private file");
    assert_eq!(dev.read("users/dev/a.txt").await, b"hi");
}

#[tokio::test]
async fn under_a_rule_with_grants_the_session_has_one_and_says_what_it_allows() {
    for (settings, prefix) in [
        ("prefixes = ['files/']\ngrants_claim = 'files'", "files/"),
        ("prefixes = ['']\ngrants_claim = '/app/files'", "dev/"),
        ("prefixes = ['']\ngrants_claim = 'files'\nkey_template = 'a/{sub}/{uuid}'", "a/dev/"),
    ] {
        let folder = Folder::new();
        let rule = format!("[[buckets.uploads.rules]]\nmethods = ['GET', 'PUT']\n{settings}");
        let path = folder.write("presignd.toml", config(&rule));
        let dev = Dev::with(&["--config", path.to_str().unwrap()], Stdio::null());
        let session = client().get(format!("{}/dev/session", dev.printed("Service")));
        let session: Value = session.send().await.unwrap().json().await.unwrap();
        assert_eq!(session["prefix"], prefix, "{session}");
        assert_eq!(session["actions"], json!(["upload", "GET"]));
        let upload = json!({ "method": "PUT", "prefix": prefix, "filename": "a.txt" });
        assert_eq!(dev.go(upload, b"hi").await.status(), 200, "{settings}");
    }
}
