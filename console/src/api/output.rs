//! What a handler answers.

use std::marker::PhantomData;

use axum::Json;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use fanfold_queue::{ErrorKind, FormInfo, JobInfo, NodeInfo, QueueInfo, Request};
use schemars::JsonSchema;
use serde::Serialize;

use super::ROOT;
use super::describe::{Operation, Part};
use crate::{Refusal, Visitor};

pub type Answer<T> = Result<Json<T>, Refusal>;
pub type LongAnswer<T> = Result<Long<T>, Refusal>;

impl<T: JsonSchema> Part for Json<T> {
    fn describe(operation: &mut Operation) {
        operation.json_answer::<T>(StatusCode::OK);
    }
}

/// JSON that can be megabytes long. It is encoded on another thread, so that other requests go on.
pub struct Long<T> {
    json: Response,
    of: PhantomData<T>,
}

impl<T: Serialize + Send + 'static> Long<T> {
    pub async fn of(value: T) -> Result<Self, Refusal> {
        let json = tokio::task::spawn_blocking(move || Json(value).into_response()).await;
        Ok(Self {
            json: json.map_err(|cause| Refusal::new(ErrorKind::Other, cause))?,
            of: PhantomData,
        })
    }
}

impl<T> IntoResponse for Long<T> {
    fn into_response(self) -> Response {
        self.json
    }
}

impl<T: JsonSchema> Part for Long<T> {
    fn describe(operation: &mut Operation) {
        Json::<T>::describe(operation);
    }
}

/// Declares objects that each hold one list, as `--json` prints them.
macro_rules! lists {
    ($($name:ident { $field:ident: $item:ty })+) => {$(
        #[derive(Serialize, JsonSchema)]
        pub struct $name {
            pub $field: Vec<$item>,
        }
    )+};
}

lists! {
    Queues { queues: QueueInfo }
    Jobs { jobs: JobInfo }
    Forms { forms: FormInfo }
    Nodes { nodes: NodeInfo }
    Pages { pages: u64 }
}

/// The order has been taken, and is durable.
#[derive(Serialize, JsonSchema)]
pub struct Done {
    /// What the manager had to say about it.
    pub notices: Vec<String>,
}

pub async fn order(visitor: &Visitor, request: Request) -> Answer<Done> {
    Ok(Json(Done { notices: visitor.order(request).await? }))
}

/// A new job, or the one that was made with the same key.
pub struct Created {
    location: String,
    job: JobInfo,
}

impl Created {
    pub fn new(visitor: &Visitor, job: JobInfo) -> Self {
        Self { location: visitor.link(&format!("{ROOT}/jobs/{}", job.entry)), job }
    }
}

impl IntoResponse for Created {
    fn into_response(self) -> Response {
        (StatusCode::CREATED, [(header::LOCATION, self.location)], Json(self.job)).into_response()
    }
}

impl Part for Created {
    fn describe(operation: &mut Operation) {
        operation.json_answer::<JobInfo>(StatusCode::CREATED);
        operation.refusal(507, "The manager's disk is full");
    }
}
