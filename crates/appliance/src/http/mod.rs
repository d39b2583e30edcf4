//! The read-only HTTP server on the `metrics` address.

use std::convert::Infallible;
use std::io::Write;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use http_body_util::Full;
use hyper::body::Bytes;
use hyper::header::{
    ALLOW, CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, HeaderValue, REFRESH,
    X_CONTENT_TYPE_OPTIONS,
};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Response, StatusCode, Uri};
use hyper_util::rt::{TokioIo, TokioTimer};
use serde::Serialize;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Mutex, Semaphore};
use tokio::time::{sleep, timeout};

pub const DEFAULT_ADDRESS: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 9744);

pub const TEXT: &str = "text/plain; charset=utf-8";
pub const HTML: &str = "text/html; charset=utf-8";

/// No page runs a script or loads anything.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'";

/// A content type and a body, or a status and why.
pub type Answer = Result<(&'static str, String), (StatusCode, String)>;

/// Answers a route and a query. Pages are made one at a time, so that requests take one core at most.
type Routes = Arc<Mutex<dyn Fn(&str, &str) -> Answer + Send>>;

/// Further connections are refused at once. Each holds at most one request and one answer.
const MAX_CONNECTIONS: usize = 32;
const MAX_REQUEST_LEN: usize = 16 << 10;
const REQUEST_TIMEOUT: Duration = Duration::from_secs(5);
const CONNECTION_TIMEOUT: Duration = Duration::from_secs(30);

const BUSY: &[u8] =
    b"HTTP/1.1 503 Service Unavailable\r\ncontent-length: 22\r\n\r\nToo many connections.\n";

pub fn json(value: &impl Serialize) -> Answer {
    let body = serde_json::to_string(value).map_err(failed)?;
    Ok(("application/json", body))
}

pub(crate) fn failed(_: impl std::error::Error) -> (StatusCode, String) {
    let why = "The page could not be made.\n";
    (StatusCode::INTERNAL_SERVER_ERROR, why.into())
}

pub async fn bind(address: SocketAddr) -> Result<TcpListener> {
    TcpListener::bind(address).await.with_context(|| {
        format!(
            "cannot serve `metrics` on {address}; choose a free port on an address of this host"
        )
    })
}

pub async fn serve(listener: TcpListener, routes: impl Fn(&str, &str) -> Answer + Send + 'static) {
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    let routes: Routes = Arc::new(Mutex::new(routes));
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Most likely out of file descriptors, which time may mend.
            sleep(Duration::from_millis(100)).await;
            continue;
        };
        if let Ok(place) = Arc::clone(&places).try_acquire_owned() {
            let connection = timeout(CONNECTION_TIMEOUT, converse(stream, Arc::clone(&routes)));
            tokio::spawn(async move { drop((connection.await, place)) });
        } else if let Ok(mut stream) = stream.into_std() {
            // The socket does not block, and a new one has room for this.
            let _ = stream.write(BUSY);
        }
    }
}

async fn converse(stream: TcpStream, routes: Routes) -> hyper::Result<()> {
    let service = service_fn(|request| {
        let routes = Arc::clone(&routes);
        async move { Ok::<_, Infallible>(answer(request.method(), request.uri().clone(), routes).await) }
    });
    http1::Builder::new()
        .keep_alive(false)
        .max_buf_size(MAX_REQUEST_LEN)
        .timer(TokioTimer::new())
        .header_read_timeout(REQUEST_TIMEOUT)
        .serve_connection(TokioIo::new(stream), service)
        .await
}

async fn answer(method: &Method, uri: Uri, routes: Routes) -> Response<Full<Bytes>> {
    if !matches!(*method, Method::GET | Method::HEAD) {
        let why = "Only GET is served.\n";
        let mut refusal = page(StatusCode::METHOD_NOT_ALLOWED, TEXT, why.into());
        (refusal.headers_mut()).insert(ALLOW, HeaderValue::from_static("GET, HEAD"));
        return refusal;
    }
    // A large site's page takes long enough to delay the peer link, which shares this thread.
    let routes = routes.lock_owned().await;
    let make = move || routes(uri.path(), uri.query().unwrap_or(""));
    let made = tokio::task::spawn_blocking(make).await;
    match made.map_err(failed).flatten() {
        Ok((kind, body)) => page(StatusCode::OK, kind, body),
        Err((status, why)) => page(status, TEXT, why),
    }
}

fn page(status: StatusCode, kind: &'static str, body: String) -> Response<Full<Bytes>> {
    let mut response = Response::new(Full::from(body));
    *response.status_mut() = status;
    let headers = response.headers_mut();
    headers.insert(CONTENT_TYPE, HeaderValue::from_static(kind));
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(CONTENT_SECURITY_POLICY, HeaderValue::from_static(POLICY));
    headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    if status == StatusCode::SERVICE_UNAVAILABLE {
        // A status page on a wall comes back when the site does.
        headers.insert(REFRESH, HeaderValue::from_static("5"));
    }
    response
}
