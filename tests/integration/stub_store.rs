//! A store on which every key is taken and every upload has its one part, or that never answers.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};

use hyper::body::Incoming;
use hyper::{Request, Response};

#[derive(Default)]
pub struct StubStore {
    pub url: String,
    pub part_size: AtomicU64,
    pub hangs: AtomicBool,
    /// Makes every key a missing one.
    pub is_empty: AtomicBool,
    pub calls: AtomicU64,
}

impl StubStore {
    pub async fn start() -> Arc<Self> {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let store = Arc::new(Self { url, part_size: 1.into(), ..Self::default() });
        let served = Arc::clone(&store);
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                let store = Arc::clone(&served);
                let service =
                    hyper::service::service_fn(move |request| Arc::clone(&store).answer(request));
                let http = hyper::server::conn::http1::Builder::new();
                tokio::spawn(http.serve_connection(hyper_util::rt::TokioIo::new(stream), service));
            }
        });
        store
    }

    /// `config`, on this store.
    pub fn behind(&self, config: &str) -> String {
        config.replace("https://store.test", &self.url)
    }

    async fn answer(
        self: Arc<Self>,
        request: Request<Incoming>,
    ) -> Result<Response<String>, Infallible> {
        self.calls.fetch_add(1, SeqCst);
        if self.hangs.load(SeqCst) {
            std::future::pending::<()>().await;
        }
        let starts = request.uri().query().unwrap().contains("uploads=");
        let (status, root, inside) = match request.method().as_str() {
            _ if self.is_empty.load(SeqCst) => (404, "Error", "<Code>NoSuchKey</Code>".into()),
            "POST" if starts => {
                (200, "InitiateMultipartUploadResult", "<UploadId>1</UploadId>".into())
            }
            "POST" if request.headers().contains_key("if-none-match") => {
                (412, "Error", "<Code>PreconditionFailed</Code>".into())
            }
            "POST" => (200, "CompleteMultipartUploadResult", "<ETag>e</ETag>".into()),
            "GET" => {
                let size = self.part_size.load(SeqCst);
                (
                    200,
                    "ListPartsResult",
                    format!("<Part><PartNumber>1</PartNumber><Size>{size}</Size></Part>"),
                )
            }
            _ => (200, "Empty", String::new()),
        };
        Ok(Response::builder().status(status).body(format!("<{root}>{inside}</{root}>")).unwrap())
    }
}
