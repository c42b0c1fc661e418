//! Salvage from frames with known damage.

use std::collections::HashSet;
use std::ops::Range;

use proptest::prelude::*;

use crate::frame::{Channel, FrameLayout, Standard};
use crate::{Demultiplexer, Extracted, Multiplexer, crc, packet};

const LENGTH: usize = 256;
const ZONE: usize = LENGTH - 8;

struct Dice(u64);

impl Dice {
    fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (self.0 >> 33) as usize % limit
    }

    fn octets(&mut self, length: usize) -> Vec<u8> {
        (0..length).map(|_| self.below(256) as u8).collect()
    }
}

fn layout() -> FrameLayout {
    FrameLayout::new(Standard::Tm { merged_count: true }, LENGTH, true, false).unwrap()
}

fn sealed(apid: u16, count: usize, data: &[u8]) -> Vec<u8> {
    let mut packet = packet::emit(apid, count as u16, &[data, &[0; 2]].concat()).unwrap();
    packet.truncate(packet.len() - crc::LENGTH);
    crc::append(&mut packet);
    packet
}

fn packets(count: usize, sizes: Range<usize>, dice: &mut Dice) -> Vec<Vec<u8>> {
    let make = |n| {
        let size = sizes.start + dice.below(sizes.len());
        sealed(100 + n as u16 % 3, n, &dice.octets(size - 8))
    };
    (0..count).map(make).collect()
}

fn frames(packets: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let mut mux = Multiplexer::new(layout(), Channel::default()).unwrap();
    packets.iter().for_each(|packet| mux.push(packet).unwrap());
    mux.flush();
    std::iter::from_fn(|| mux.pop()).collect()
}

/// Inverts bits of the octet at `place` in the stream of packets.
fn spoil(frames: &mut [Vec<u8>], place: usize, bits: u8) {
    frames[place / ZONE][6 + place % ZONE] ^= bits;
}

/// All the packets, and how many of them are salvaged.
fn receive(frames: &[Vec<u8>]) -> (Vec<Vec<u8>>, u64) {
    let (mut demux, mut found) = (Demultiplexer::new(layout()).with_salvage(), Vec::new());
    let mut keep = |item: Extracted| {
        if let Extracted::Packet(_, bytes) | Extracted::Salvaged(_, bytes) = item {
            found.push(bytes.to_vec());
        }
    };
    for frame in frames {
        match crc::holds(frame) {
            true => drop(demux.push(frame, &mut keep)),
            false => demux.push_damaged(frame, &mut keep),
        }
    }
    demux.flush(&mut keep);
    assert_eq!(demux.counts().packets, found.len() as u64);
    (found, demux.counts().salvaged_packets)
}

fn without(packets: &[Vec<u8>], lost: Range<usize>) -> Vec<Vec<u8>> {
    [&packets[..lost.start], &packets[lost.end..]].concat()
}

#[test]
fn an_error_costs_only_its_packet_even_in_a_length_field() {
    let sent = packets(40, 60..61, &mut Dice(1));
    for octet in [0, 1, 4, 5, 30] {
        let mut on_air = frames(&sent);
        spoil(&mut on_air, 14 * 60 + octet, 0x10);
        // The frame holds the end of packet 12, three whole ones and the start of packet 16.
        assert_eq!(receive(&on_air), (without(&sent, 14..15), 4), "octet {octet}");
    }
}

#[test]
fn a_damaged_copy_of_a_good_frame_gives_no_packet_twice() {
    let sent = packets(40, 60..61, &mut Dice(1));
    for place in [3, 4] {
        let mut on_air = frames(&sent);
        let mut copy = on_air[3].clone();
        copy[100] ^= 1;
        on_air.insert(place, copy);
        assert_eq!(receive(&on_air), (sent.clone(), 0), "{place}");
    }
}

#[test]
fn a_damaged_pointer_costs_nothing() {
    let sent = packets(40, 60..61, &mut Dice(2));
    let mut on_air = frames(&sent);
    on_air[3][5] ^= 0x21;
    assert_eq!(receive(&on_air), (sent, 5));
}

#[test]
fn packets_are_found_where_no_frame_is_good() {
    let sent = packets(3000, 20..700, &mut Dice(3));
    let mut on_air = frames(&sent);
    on_air.iter_mut().for_each(|frame| frame[LENGTH - 1] ^= 1);
    assert!(receive(&on_air) == (sent, 3000));
}

#[test]
fn nothing_is_joined_over_a_lost_frame() {
    // The halves on both sides of the gap are those of one packet, so the CRC would hold.
    let sent = vec![sealed(7, 0, &[9; 2 * ZONE - 8]); 3];
    let mut on_air = frames(&sent);
    on_air[3][LENGTH - 1] ^= 1;
    on_air.drain(1..3);
    assert_eq!(receive(&on_air), (sent[2..].to_vec(), 0));
}

#[test]
fn a_packet_inside_a_spoilt_one_is_not_taken() {
    let mut sent = packets(20, 60..61, &mut Dice(4));
    sent[9] = sealed(100, 9, &[&[1; 10], &sealed(101, 0, &[2; 20])[..]].concat());
    let mut on_air = frames(&sent);
    spoil(&mut on_air, 9 * 60 + 8, 1);
    assert_eq!(receive(&on_air).0, without(&sent, 9..10));
}

#[test]
fn without_salvage_a_damaged_frame_gives_nothing() {
    let mut demux = Demultiplexer::new(layout());
    let frame = &frames(&packets(9, 60..61, &mut Dice(5)))[0];
    demux.push_damaged(frame, |item| panic!("{item:?}"));
    demux.flush(|item| panic!("{item:?}"));
    assert_eq!(demux.counts(), Default::default());
}

/// A spoilt packet passes its own CRC once in 65,536 times. The search must add next to nothing.
#[test]
fn false_packets_are_as_rare_as_the_crc_allows() {
    let (mut dice, mut wrong, mut spoilt, mut salvaged) = (Dice(6), 0, 0, 0);
    for _ in 0..20 {
        let sent = packets(16_000, 20..120, &mut dice);
        let mut on_air = frames(&sent);
        for frame in on_air.iter_mut().skip(1) {
            // Bursts, as from a Viterbi decoder, and now and then a frame of noise.
            let (bursts, length) = if dice.below(10) == 0 { (1, ZONE) } else { (2, 4) };
            for _ in 0..bursts {
                let at = dice.below(LENGTH - length);
                frame[at..at + length].copy_from_slice(&dice.octets(length));
            }
        }
        let (found, count) = receive(&on_air);
        let sent = HashSet::<&Vec<u8>>::from_iter(&sent);
        wrong += found.iter().filter(|packet| !sent.contains(packet)).count();
        spoilt += sent.len() - found.len();
        salvaged += count;
    }
    println!("{salvaged} packets salvaged, {spoilt} spoilt, {wrong} false");
    assert!(salvaged > 120_000 && spoilt > 120_000, "{salvaged} salvaged, {spoilt} spoilt");
    assert!(wrong <= spoilt / 30_000, "{wrong} false for {spoilt} spoilt");
}

#[test]
fn a_stream_in_which_every_place_looks_like_a_header_gives_nothing() {
    // Each of these announces 30,840 octets. Unbounded, they would be 10 GB through the CRC.
    let lure = [0x00, 100, 0xC0, 0, 0x78, 0x71].repeat(ZONE)[1..=ZONE].to_vec();
    let sent = packets(8, 62..63, &mut Dice(7));
    let mut on_air = frames(&sent);
    let damaged = |n: u32| layout().emit(Channel::default(), n, None, &lure, [0; 4]);
    on_air.extend((2..8000).map(damaged).map(|frame| [&frame[..LENGTH - 2], &[0, 0]].concat()));
    assert_eq!(receive(&on_air), (sent, 0));
}

proptest! {
    #[test]
    fn every_unspoilt_packet_is_given_once_and_in_order(
        seed: u64,
        longest in 21usize..900,
        errors in prop::collection::vec((any::<prop::sample::Index>(), 0u8..8), 0..12),
    ) {
        let sent = packets(60, 20..longest, &mut Dice(seed));
        let (mut on_air, mut kept) = (frames(&sent), vec![true; sent.len()]);
        for (index, bit) in errors {
            // One error a packet, after its header, is one that no CRC misses.
            let n = index.index(sent.len());
            if std::mem::take(&mut kept[n]) {
                let start: usize = sent[..n].iter().map(Vec::len).sum();
                spoil(&mut on_air, start + 6 + index.index(sent[n].len() - 6), 1 << bit);
            }
        }
        let found = receive(&on_air).0;
        let whole = sent.iter().zip(&kept).filter(|(_, kept)| **kept).map(|(packet, _)| packet);
        let mut whole = whole.enumerate();
        prop_assert!(found.iter().all(|packet| whole.any(|(_, sent)| sent == packet)));
        // Until each kind of header has been seen, one after a spoilt packet may be overlooked.
        let late = sent.iter().zip(&kept).skip(30).filter(|(_, kept)| **kept);
        prop_assert!(late.into_iter().all(|(packet, _)| found.contains(packet)));
    }

    #[test]
    fn arbitrary_damaged_frames_give_only_packets_whose_crc_holds(
        frames in prop::collection::vec(prop::collection::vec(0u8..3, LENGTH), 0..20),
    ) {
        let damaged: Vec<_> = frames.into_iter().filter(|frame| !crc::holds(frame)).collect();
        prop_assert!(receive(&damaged).0.iter().all(|packet| crc::holds(packet)));
    }
}
