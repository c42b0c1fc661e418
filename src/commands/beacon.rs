//! `downrange beacon`.

use anyhow::anyhow;
use clap::Subcommand;
use downrange_protocols::beacon::Message;
use downrange_station::json;

use crate::console;
use crate::console::print;
use crate::failure::usage;

#[derive(Debug, Subcommand)]
pub enum BeaconCommand {
    /// Print a message in hex, as `tx beacon` takes it
    Encode {
        /// Such as country=201 latitude=48.79 longitude=69.01. The test flag is set unless
        /// test=false
        #[arg(value_name = "FIELD=VALUE")]
        fields: Vec<String>,
    },
    /// Print the fields of a message
    Decode {
        /// 52 hex digits, or the 63 of the COSPAS-SARSAT ground segment
        hex: String,
        /// Print them as JSON
        #[arg(long)]
        json: bool,
    },
}

pub fn beacon(command: &BeaconCommand) -> anyhow::Result<()> {
    print(&match command {
        BeaconCommand::Encode { fields } => {
            let form = |word: &str| usage(format!("write FIELD=VALUE, not {word:.40}"));
            let pairs = fields.iter().map(|word| word.split_once('=').ok_or_else(|| form(word)));
            let message = Message::build(&pairs.collect::<anyhow::Result<Vec<_>>>()?);
            hex::encode(message.map_err(|error| usage(error.to_string()))?.0)
        }
        BeaconCommand::Decode { hex, json } => {
            let message = hex.parse::<Message>().map_err(|error| anyhow!("{error}"))?;
            match json {
                true => json::line(&json::beacon::message(&message)),
                false => console::beacon::fields(&message).join("\n"),
            }
        }
    })
}
