//! The program, run as its users run it.

mod archive;
mod auto;
mod bad_input;
mod beacon;
mod beacon_state;
mod bench;
mod chains;
mod dashboard;
mod doppler;
#[cfg(feature = "soapy")]
mod drivers;
mod false_frames;
mod help;
mod input_files;
mod interference;
mod interference_reference;
mod ldacs;
mod limits;
mod live;
mod many_links;
mod mission;
mod mission_keys;
mod network;
mod orbit;
mod outputs;
#[cfg(unix)]
mod overwriting;
mod packet_links;
mod packet_reference;
mod packet_streams;
#[cfg(feature = "soapy")]
mod radios;
mod repair;
mod satellites;
mod satellites_reference;
mod sensitivity;
mod split;
mod station;
mod telecommand;
mod telecommand_bench;
mod telecommand_reference;
mod xband_reference;
