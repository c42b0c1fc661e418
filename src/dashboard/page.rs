//! The page, put together as one file.

use std::hash::{BuildHasher, RandomState};

use downrange_station::json;
use serde_json::Value;

const HTML: &str = include_str!("page/index.html");
const STYLE: &str = include_str!("page/style.css");
/// One module, so each part sees the names of the others.
const SCRIPT: &str = concat!(
    include_str!("page/types.js"),
    include_str!("page/words.js"),
    include_str!("page/plot.js"),
    include_str!("page/waterfall.js"),
    include_str!("page/symbols.js"),
    include_str!("page/charts.js"),
    include_str!("page/lists.js"),
    include_str!("page/status.js"),
    include_str!("page/main.js"),
);

/// The page that asks its server for the state, and its Content-Security-Policy.
pub fn live() -> (String, String) {
    page("'self'", "null")
}

/// The page with `state` in it.
pub fn report(state: &Value) -> String {
    // Only a `<` can end the element that holds the data, or start a comment in it.
    page("'none'", &json::line(state).replace('<', "\\u003c")).0
}

/// Hex that nobody can guess. The standard library keys its hashes from the system's randomness.
pub fn token() -> String {
    let state = RandomState::new();
    format!("{:016x}{:016x}", state.hash_one(0), state.hash_one(1))
}

fn page(connect: &str, data: &str) -> (String, String) {
    let nonce = token();
    // Trusted types make the browser refuse any string that would be parsed as markup.
    let policy = format!(
        "default-src 'none'; script-src 'nonce-{nonce}'; style-src 'nonce-{nonce}'; img-src data:; \
         connect-src {connect}; base-uri 'none'; form-action 'none'; \
         require-trusted-types-for 'script'"
    );
    // The data goes in last, so that nothing in it is taken for a placeholder.
    let parts = [
        ("POLICY", &*policy),
        ("NONCE", &nonce),
        ("STYLE", STYLE),
        ("SCRIPT", SCRIPT),
        ("DATA", data),
    ];
    let fill = |html: String, (name, text): (&str, &str)| html.replace(&format!("@{name}@"), text);
    (parts.into_iter().fold(HTML.into(), fill), policy)
}
