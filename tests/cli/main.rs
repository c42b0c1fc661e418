//! The program, run as its users run it.

mod archive;
mod bad_input;
mod beacon;
mod bench;
mod chains;
mod dashboard;
mod doppler;
#[cfg(feature = "soapy")]
mod drivers;
mod help;
mod ldacs;
mod limits;
mod live;
mod mission;
mod network;
mod orbit;
mod outputs;
#[cfg(unix)]
mod overwriting;
mod packet_links;
mod packet_reference;
#[cfg(feature = "soapy")]
mod radios;
mod repair;
mod station;
mod telecommand;
mod telecommand_bench;
mod telecommand_reference;
mod xband_reference;
