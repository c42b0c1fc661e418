//! Archives: any frames into one, and any catalogue over sound records.

use std::fs;
use std::path::Path;
use std::time::Duration;

use downrange_captures::archive::{Archive, Selection, Shape, Slots, Wanted, Writer};
use downrange_protocols::packet;
use twox_hash::XxHash64;

use crate::{Target, joined, parts, scratch, with_crc};

pub const TARGETS: &[Target] =
    &[("transfers", transfers, || vec![sound()]), ("catalogue", catalogue, catalogue_seeds)];

/// Two octets for the time since the frame before, and a frame without its CRC.
const RECORD: usize = 24;

fn shape() -> Shape {
    Shape::new(RECORD, Duration::from_millis(1)).with_packet_crc(true).with_ring(200_000, 100_000)
}

/// Transfers that each start with three octets for their slots.
fn sound() -> Vec<u8> {
    let record = |n: u8| {
        let mut packet = packet::emit(80, n.into(), &[0, 0, 9, 0, 0, 0, 0, n, 0, 0]).unwrap();
        packet[0] |= 8;
        [&[0, 1, 0, 0x10, 0, n, 0x18, 0][..], &with_crc(&packet[..14])].concat()
    };
    let transfer =
        |(from, to)| [0, 0, from].into_iter().chain((from..to).flat_map(record)).collect();
    joined(&[(1, 7), (5, 9), (20, 23)].map(transfer))
}

fn fill(folder: &Path, input: &[u8]) {
    for part in parts(input).into_iter().take(6) {
        let Some((&[a, b, c], records)) = part.split_first_chunk() else { continue };
        let first = u64::from(u32::from_be_bytes([0, a & 3, b, c])) % 200_000;
        let slots = (a & 4 == 0).then_some(Slots { first, count: 40 << (a >> 4 & 7) });
        let Ok(writer) = Writer::open(folder, &shape()) else { return };
        let (Ok(mut transfer), mut time) = (writer.transfer(slots), Duration::ZERO) else { return };
        for record in records.chunks_exact(RECORD) {
            time += Duration::from_millis(u64::from(record[1]) << (record[0] & 15));
            let mut frame = with_crc(&record[2..]);
            frame[RECORD - 1] ^= record[0] >> 7;
            transfer.push(&frame, (a & 8 == 0).then_some(time)).unwrap();
        }
        if a < 0x80 { drop(transfer.finish()) } else { drop(transfer.commit()) }
    }
}

/// Says whether all of it could be read.
fn read(folder: &Path) -> bool {
    let Ok(archive) = Archive::open(folder) else { return false };
    let mut wanted = Wanted::default();
    wanted.newest = Some(50);
    [
        archive.verify().is_ok(),
        archive.stretches().is_ok(),
        archive.missing(&wanted).err().is_none_or(|error| error.is_usage()),
        archive.packets(&Selection::default()).all(|packet| packet.is_ok()),
    ] == [true; 4]
}

fn transfers(input: &[u8]) {
    let (_folder, path) = scratch("archive");
    fill(&path, input);
    assert!(!path.exists() || read(&path));
}

fn catalogue_seeds() -> Vec<Vec<u8>> {
    let (_folder, path) = scratch("archive");
    fill(&path, &sound());
    vec![fs::read_to_string(path.join("catalogue")).unwrap().lines().nth(1).unwrap().into()]
}

fn catalogue(input: &[u8]) {
    let ((_folder, path), body) = (scratch("archive"), String::from_utf8_lossy(input));
    fill(&path, &sound());
    let sum = XxHash64::oneshot(0, body.as_bytes());
    fs::write(path.join("catalogue"), format!("downrange archive 1\n{body}\n{sum:016x}\n"))
        .unwrap();
    if read(&path) {
        fill(&path, &sound());
    }
}
