//! The OpenAPI description, made of the types that the handlers take and give.

use axum::http::{Method, StatusCode};
use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde_json::{Value, json};

use crate::{Refusal, Visitor};

const REFUSALS: [(u16, &str); 8] = [
    (400, "The request cannot be read"),
    (401, "There is no token, or it is no longer good"),
    (403, "The token or its user may not do this, or the host or origin is foreign"),
    (404, "There is no such thing"),
    (409, "Things are not as this needs them, or as they were seen"),
    (422, "A value is past a limit, the values do not go together, or a file is not text"),
    (500, "The store has failed"),
    (503, "A cluster's database cannot be reached, or the manager is stopping"),
];

/// An argument or a result of a handler, which knows what it adds to the description.
pub trait Part {
    fn describe(operation: &mut Operation);
}

impl Part for Visitor {
    fn describe(_: &mut Operation) {}
}

/// A handler whose arguments `A` and whose result are all [`Part`]s.
pub trait Signature<A> {
    fn describe(operation: &mut Operation);
}

macro_rules! signature {
    ($($argument:ident),+) => {
        impl<H, F, R: Part, $($argument: Part),+> Signature<($($argument,)+)> for H
        where
            H: Fn($($argument),+) -> F,
            F: Future<Output = Result<R, Refusal>>,
        {
            fn describe(operation: &mut Operation) {
                $($argument::describe(operation);)+
                R::describe(operation);
            }
        }
    };
}

signature!(A);
signature!(A, B);
signature!(A, B, C);
signature!(A, B, C, D);
signature!(A, B, C, D, E);

/// A route, as far as the description goes.
pub struct Entry {
    method: Method,
    path: String,
    summary: &'static str,
    /// The handler's path in the code. Its last part is the operation's id, and so must stay.
    handler: &'static str,
    describe: fn(&mut Operation),
}

impl Entry {
    pub fn of<H: Signature<A>, A>(method: Method, path: String, summary: &'static str) -> Self {
        Self { method, path, summary, handler: std::any::type_name::<H>(), describe: H::describe }
    }
}

/// The description of one route, while it is put together.
pub struct Operation<'a> {
    json: Value,
    parameters: Vec<Value>,
    /// It collects the objects that all routes share.
    answers: &'a mut SchemaGenerator,
}

impl Operation<'_> {
    /// Makes each field of `T` a parameter in `place`.
    pub fn parameters<T: JsonSchema>(&mut self, place: &str) {
        let schema = input::<T>();
        for (name, field) in schema["properties"].as_object().into_iter().flatten() {
            let required =
                schema["required"].as_array().is_some_and(|all| all.contains(&json!(name)));
            self.parameters.push(json!({
                "name": name,
                "in": place,
                "required": required,
                "description": field["description"],
                "schema": without_null(field.clone()),
            }));
        }
    }

    pub fn json_body<T: JsonSchema>(&mut self) {
        let schema = input::<T>();
        let required = schema.get("required").is_some();
        self.body(
            json!({"required": required, "content": {"application/json": {"schema": schema}}}),
        );
    }

    pub fn body(&mut self, body: Value) {
        self.json["requestBody"] = body;
        self.refusal(413, "The body is too large");
    }

    pub fn json_answer<T: JsonSchema>(&mut self, status: StatusCode) {
        let schema = self.answers.subschema_for::<T>().into();
        self.answer(status, "application/json", schema);
    }

    pub fn answer(&mut self, status: StatusCode, media_type: &str, schema: Value) {
        self.json["responses"][status.as_str()] = json!({
            "description": status.canonical_reason(),
            "content": {media_type: {"schema": schema}},
        });
    }

    pub fn refusal(&mut self, status: u16, meaning: &str) {
        let schema = self.answers.subschema_for::<Refusal>();
        self.json["responses"][status.to_string()] =
            json!({"description": meaning, "content": {"application/json": {"schema": schema}}});
    }
}

fn input<T: JsonSchema>() -> Value {
    let settings = SchemaSettings::draft2020_12().with_transform(RecursiveTransform(bound));
    let settings = settings.with(|it| (it.inline_subschemas, it.meta_schema) = (true, None));
    settings.into_generator().into_root_schema_for::<T>().into()
}

/// Says where the widest integers end, which `schemars` leaves to their format.
fn bound(schema: &mut Schema) {
    if matches!(schema.get("format").and_then(Value::as_str), Some("uint" | "uint64")) {
        schema.ensure_object().entry("maximum").or_insert(u64::MAX.into());
    }
}

/// A parameter is given or left out. It has no way to be `null`.
fn without_null(mut schema: Value) -> Value {
    let Some(keywords) = schema.as_object_mut() else { return schema };
    keywords.retain(|name, value| name != "description" && !value.is_null());
    for list in keywords.values_mut().filter_map(Value::as_array_mut) {
        list.retain(|it| !it.is_null() && it != "null" && it["type"] != "null");
    }
    if let Some([only]) = keywords.get("type").and_then(Value::as_array).map(Vec::as_slice) {
        keywords.insert("type".into(), only.clone());
    }
    schema
}

pub fn document(prefix: &str, entries: &[Entry]) -> Value {
    let settings = SchemaSettings::draft2020_12().for_serialize();
    let mut answers =
        settings.with(|it| it.definitions_path = "/components/schemas".into()).into_generator();
    let mut paths = json!({});
    for entry in entries {
        let id = entry.handler.rsplit("::").next();
        let json = json!({"operationId": id, "summary": entry.summary});
        let mut operation = Operation { json, parameters: Vec::new(), answers: &mut answers };
        REFUSALS.iter().for_each(|(status, meaning)| operation.refusal(*status, meaning));
        (entry.describe)(&mut operation);
        operation.json["parameters"] = operation.parameters.into();
        paths[&entry.path][entry.method.as_str().to_lowercase()] = operation.json;
    }
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "Fanfold",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "Queues and jobs. Later releases may add fields, and words to lists of words.",
        },
        "servers": [{"url": if prefix.is_empty() { "/" } else { prefix }}],
        "security": [{"token": []}],
        "paths": paths,
        "components": {
            "schemas": answers.take_definitions(true),
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    })
}
