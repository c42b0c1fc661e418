//! The fields of a metadata file that bear on reading its dataset.

use std::path::Path;

use serde::Deserialize;
use serde_json::Value;

use super::journal::EXTENSION_VERSION;
use crate::error::{CaptureError, Name, Problem};
use crate::input::Input;
use crate::text::decode_text;

/// Octets of metadata: room for about a million annotations.
const MAX_LENGTH: u64 = 128 << 20;

#[derive(Deserialize)]
#[serde(expecting = "an object with \"global\" and \"captures\"")]
pub(super) struct Meta {
    pub(super) global: Global,
    captures: Option<Vec<Capture>>,
}

#[derive(Deserialize)]
#[serde(expecting = "an object")]
pub(super) struct Global {
    #[serde(rename = "core:datatype")]
    pub(super) datatype: Option<String>,
    #[serde(rename = "core:sample_rate")]
    pub(super) sample_rate: Option<Real>,
    #[serde(rename = "core:num_channels")]
    pub(super) num_channels: Option<Count>,
    #[serde(rename = "core:offset")]
    pub(super) offset: Option<Count>,
    #[serde(rename = "core:trailing_bytes")]
    pub(super) trailing_bytes: Option<Count>,
    #[serde(rename = "core:dataset")]
    pub(super) dataset: Option<String>,
    #[serde(rename = "core:metadata_only")]
    metadata_only: Option<Value>,
    #[serde(rename = "core:extensions")]
    extensions: Option<Value>,
    #[serde(rename = "downrange:offset_hz")]
    pub(super) offset_hz: Option<Real>,
    #[serde(rename = "downrange:live")]
    pub(super) live: Option<bool>,
    #[serde(rename = "downrange:shift_hz")]
    pub(super) shifts: Option<Vec<(Real, Real)>>,
}

#[derive(Deserialize)]
#[serde(expecting = "an object")]
pub(super) struct Capture {
    #[serde(rename = "core:sample_start")]
    sample_start: Option<Count>,
    #[serde(rename = "core:header_bytes")]
    pub(super) header_bytes: Option<Count>,
    #[serde(rename = "core:global_index")]
    pub(super) global_index: Option<Count>,
    #[serde(rename = "core:frequency")]
    pub(super) frequency: Option<Real>,
    #[serde(rename = "core:datetime")]
    pub(super) datetime: Option<String>,
    #[serde(rename = "downrange:cause")]
    pub(super) cause: Option<String>,
}

/// A finite number, which some writers put in quotes.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "Value")]
pub(super) struct Real(pub(super) f64);

impl TryFrom<Value> for Real {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        let number = value.as_f64().or_else(|| value.as_str()?.trim().parse().ok());
        let number = number.filter(|number| number.is_finite());
        number.map(Self).ok_or_else(|| format!("{:.40} is not a number", value.to_string()))
    }
}

/// A whole number, which some writers give as `500.0`.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "Value")]
pub(super) struct Count(pub(super) u64);

impl TryFrom<Value> for Count {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        if let Some(count) = value.as_u64() {
            return Ok(Self(count));
        }
        match Real::try_from(value)? {
            Real(number) if number >= 0.0 && number.fract() == 0.0 => Ok(Self(number as u64)),
            Real(number) => Err(format!("{number} is not a count")),
        }
    }
}

impl Meta {
    /// Reads the next `length` octets, or all that are left.
    pub(super) fn read(input: &mut Input, length: Option<u64>) -> Result<Self, CaptureError> {
        let too_long = || Problem::Metadata("it is longer than 128 MiB".to_owned());
        if length.or(input.length()).is_some_and(|length| length > MAX_LENGTH) {
            return Err(input.error(too_long()));
        }
        let mut bytes = Vec::new();
        let whole = input.pass(length.unwrap_or(MAX_LENGTH + 1), |piece| bytes.extend(piece))?;
        match (whole, length) {
            (true, None) => Err(too_long()),
            (false, Some(_)) => Err(Problem::NoSamples("SigMF")),
            _ => Self::parse(&bytes).map_err(|why| Problem::Metadata(Name::new(&why).to_string())),
        }
        .map_err(|problem| input.error(problem))
    }

    fn parse(bytes: &[u8]) -> Result<Self, String> {
        let text = decode_text(bytes).map_err(|error| error.to_string())?;
        let mut meta: Self = serde_json::from_str(&text).map_err(|error| error.to_string())?;
        if let Some(name) = &meta.global.dataset
            && (name.contains(['/', '\\']) || Path::new(name).file_name() != Some(name.as_ref()))
        {
            return Err(format!("core:dataset is {name:?}, not the name of a file beside it"));
        }
        if let Some(Count(0)) = meta.global.num_channels {
            return Err("core:num_channels is 0".to_owned());
        }
        let mut extensions = meta.global.extensions.iter().filter_map(Value::as_array).flatten();
        let ours = extensions.find(|extension| extension["name"] == "downrange");
        if let Some(version) = ours.and_then(|ours| ours["version"].as_str())
            && version.split('.').next() != EXTENSION_VERSION.split('.').next()
        {
            return Err(format!(
                "its downrange fields are of version {version:.20}, which needs a newer downrange"
            ));
        }
        let captures = meta.captures.as_deref_mut().unwrap_or_default();
        if captures.iter().skip(1).any(|capture| capture.sample_start.is_none()) {
            return Err("a capture has no core:sample_start".to_owned());
        }
        captures.sort_by_key(|capture| count(capture.sample_start));
        Ok(meta)
    }

    /// The captures in order, each with the number of its first sample within the dataset.
    ///
    /// Indices count from `core:offset`, unless they start below it and so plainly do not.
    pub(super) fn captures(&self) -> impl Iterator<Item = (u64, &Capture)> {
        let captures = self.captures.as_deref().unwrap_or_default();
        let first = count(captures.first().and_then(|capture| capture.sample_start));
        let offset = Some(count(self.global.offset)).filter(|offset| *offset <= first).unwrap_or(0);
        captures.iter().map(move |capture| (count(capture.sample_start) - offset, capture))
    }

    /// Why there are no samples, when the dataset called `name` is not found.
    pub(super) fn missing(&self, name: &str) -> Problem {
        match self.global.metadata_only {
            Some(Value::Bool(true)) => Problem::OnlyMetadata,
            _ => Problem::NoDataset(Name::new(name)),
        }
    }
}

/// A field's value, which is zero by default.
pub(super) fn count(field: Option<Count>) -> u64 {
    field.map_or(0, |Count(count)| count)
}
