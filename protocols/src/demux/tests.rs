use proptest::prelude::*;

use super::*;
use crate::frame::Standard;
use crate::packet::{self, SpacePacket};
use crate::{Multiplexer, encapsulation::EncapsulationPacket};

fn tm(length: usize) -> FrameLayout {
    FrameLayout::new(Standard::Tm { merged_count: false }, length, true, false).unwrap()
}

fn packets(sizes: &[usize]) -> Vec<Vec<u8>> {
    let make = |(n, size): (usize, &usize)| packet::emit(9, n as u16, &vec![n as u8; *size]);
    sizes.iter().enumerate().filter_map(make).collect()
}

fn frames(layout: FrameLayout, virtual_channel: u8, packets: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let mut mux = Multiplexer::new(layout, Channel { spacecraft: 5, virtual_channel }).unwrap();
    packets.iter().for_each(|packet| mux.push(packet).unwrap());
    mux.flush();
    std::iter::from_fn(|| mux.pop()).collect()
}

fn receive(layout: FrameLayout, frames: &[Vec<u8>]) -> (Vec<Vec<u8>>, PacketCounts) {
    let (mut demux, mut found) = (Demultiplexer::new(layout), Vec::new());
    for frame in frames {
        let keep = |item: Extracted| {
            if let Extracted::Packet(_, bytes) = item {
                found.push(bytes.to_vec());
            }
        };
        demux.push(frame, keep).unwrap();
    }
    demux.finish();
    (found, demux.counts())
}

#[test]
fn a_gap_is_counted_and_never_spliced_over() {
    // Packets of two zones each, so that the halves on both sides of the gap would fit.
    let sent = packets(&[34; 4]);
    let mut on_air = frames(tm(28), 0, &sent);
    on_air.drain(3..5);
    let (found, counts) = receive(tm(28), &on_air);
    assert_eq!(found, [sent[0].clone(), sent[3].clone()]);
    assert_eq!((counts.gaps, counts.missing_frames, counts.incomplete_packets), (1, 2, 1));
}

#[test]
fn the_pointer_reveals_a_gap_of_a_whole_count_cycle() {
    let sent = packets(&[25; 400]);
    let mut on_air = frames(tm(28), 0, &sent);
    on_air.drain(10..266);
    let (found, counts) = receive(tm(28), &on_air);
    assert!(found.iter().all(|packet| sent.contains(packet)));
    assert_eq!((counts.gaps, counts.incomplete_packets), (0, 1));
}

#[test]
fn a_frame_that_comes_again_gives_no_packet_and_breaks_none() {
    let sent = packets(&[3, 60, 2, 1, 30, 4]);
    let on_air = frames(tm(28), 0, &sent);
    let twice = Vec::from_iter(on_air.iter().flat_map(|frame| [frame.clone(), frame.clone()]));
    let overlapped = [&on_air[..5], &on_air[1..]].concat();
    for (on_air, again) in [(twice, on_air.len() as u64), (overlapped, 4)] {
        let (found, counts) = receive(tm(28), &on_air);
        assert_eq!((found, counts.gaps, counts.duplicate_frames), (sent.clone(), 0, again));
    }
}

#[test]
fn a_long_pass_that_comes_again_gives_its_packets_once() {
    let sent = packets(&[9; 300]);
    let on_air = frames(tm(28), 0, &sent);
    let (found, counts) = receive(tm(28), &[&on_air[..], &on_air[..]].concat());
    assert_eq!((found, counts.gaps), (sent, 0));
}

#[test]
fn frames_that_are_alike_a_round_of_the_count_apart_are_no_duplicates() {
    let mut on_air = frames(tm(28), 0, &vec![packets(&[14]).remove(0); 600]);
    on_air.drain(300..440);
    let (found, counts) = receive(tm(28), &on_air);
    assert_eq!((found.len(), counts.missing_frames), (460, 140));
}

#[test]
fn without_a_count_a_repeated_middle_frame_makes_no_wrong_packet() {
    let (layout, mut sent) = (tm(28).with_counting(Counting::None), packets(&[54; 3]));
    sent.iter_mut().zip(1..).for_each(|(it, n)| (it[30], it[50]) = (n, !n));
    let mut on_air = frames(layout, 0, &sent);
    on_air.iter_mut().for_each(|frame| frame[2..4].fill(0));
    let twice = Vec::from_iter(on_air.iter().flat_map(|frame| [frame.clone(), frame.clone()]));
    assert_eq!(receive(layout, &twice).0, sent);
}

#[test]
fn noise_as_fill_is_not_taken_for_encapsulation_packets() {
    let (sent, mut state) = (packets(&[1; 2000]), 1_u64);
    let mut noise = || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 56) as u8
    };
    let frame = |(packet, count): (&Vec<u8>, u32)| {
        let fill = core::iter::repeat_with(&mut noise);
        let zone = Vec::from_iter(packet.iter().copied().chain(fill).take(200));
        tm(208).emit(Channel::default(), count, Some(0), &zone, [0; 4])
    };
    let (found, _) = receive(tm(208), &Vec::from_iter(sent.iter().zip(0..).map(frame)));
    assert!(found.iter().all(|packet| EncapsulationPacket::parse(packet).is_none()));
    assert!(sent.iter().all(|packet| found.contains(packet)));
}

/// Frames of 28 octets round `stream`, in which packets start at `starts`.
fn cut(stream: &[u8], starts: &[usize]) -> Vec<Vec<u8>> {
    let frame = |(n, zone): (usize, &[u8])| {
        let first = starts.iter().find(|&&start| start / 20 == n).map(|start| start % 20);
        tm(28).emit(Channel::default(), n as u32, first, zone, [0; 4])
    };
    stream.chunks(20).enumerate().map(frame).collect()
}

#[test]
fn fill_of_any_octet_and_length_is_no_packet() {
    for (fill, size) in (0..=255).flat_map(|fill| (1..14).map(move |size| (fill, size))) {
        let sent = packets(&[size, size]);
        let zones = sent.iter().flat_map(|it| it.iter().copied().chain([fill; 20]).take(20));
        let (found, counts) = receive(tm(28), &cut(&Vec::from_iter(zones), &[0, 20]));
        assert_eq!(found, sent, "{fill:02x} after {size}");
        if [0, 0x55, 0xE0, 0xFF].contains(&fill) {
            assert_eq!((counts.incomplete_packets, counts.unknown_octets), (0, 0), "{fill:02x}");
        }
    }
}

#[test]
fn fill_of_two_octets_in_turn_is_no_packet() {
    let sent = packets(&[1]);
    let zone = [&sent[0][..], &[0, 1].repeat(7)].concat();
    assert_eq!(receive(tm(28), &cut(&zone[..20], &[0])).0, sent);
}

#[test]
fn a_packet_of_apid_0_is_not_fill_wherever_the_frame_cuts_it() {
    for size in 1..14 {
        let sent = [packets(&[size]).remove(0), packet::emit(0, 0, &[0; 30]).unwrap()];
        assert_eq!(receive(tm(28), &frames(tm(28), 0, &sent)).0, sent);
    }
}

#[test]
fn what_follows_an_unknown_version_is_counted() {
    let sent = packets(&[2]);
    let stream = [&sent[0][..], &[0x40, 1, 2], &packets(&[3])[0]].concat();
    let (found, counts) = receive(tm(28), &cut(&stream[..20], &[0]));
    assert_eq!((found, counts.unknown_octets), (sent, 12));
}

#[test]
fn a_master_count_or_none_keeps_the_packets_of_a_spacecraft_that_has_no_other() {
    // Each has a middle frame like that of the others.
    let packets =
        |apid| Vec::from_iter((0..6).filter_map(|n| packet::emit(apid, n, &Vec::from_iter(0..54))));
    let (a, b) = (packets(1), packets(2));
    let pairs = frames(tm(28), 1, &a).into_iter().zip(frames(tm(28), 2, &b));
    let mut on_air: Vec<_> = pairs.flat_map(|(a, b)| [a, b]).collect();
    on_air.insert(3, [&[0, 0x5E, 0, 77, 0x1F, 0xFE][..], &[0; 22]].concat());
    for (counting, step) in [(Counting::Master, 1), (Counting::None, 0)] {
        (0..).zip(&mut on_air).for_each(|(n, frame)| frame[2..4].copy_from_slice(&[n * step, 0]));
        let mut demux = Demultiplexer::new(tm(28));
        on_air.iter().for_each(|frame| demux.push(frame, |_| {}).unwrap());
        assert_eq!(demux.other_counting(), Some(counting));
        let (found, counts) = receive(tm(28).with_counting(counting), &on_air);
        assert_eq!((found.len(), counts.gaps), (12, 0), "{counting:?}");
    }
}

#[test]
fn a_gap_in_the_master_count_is_never_spliced_over_on_any_channel() {
    // Packets of two zones each, so that the halves on both sides of the gap would fit.
    let sent = packets(&[34; 2]);
    let (a, b) = (frames(tm(28), 1, &sent), frames(tm(28), 2, &packets(&[14])));
    let mut on_air = vec![a[0].clone(), b[0].clone(), a[3].clone()];
    on_air.iter_mut().zip([0, 3, 4]).for_each(|(frame, count)| frame[2] = count);
    let (found, counts) = receive(tm(28).with_counting(Counting::Master), &on_air);
    assert_eq!((found, counts.missing_frames), (packets(&[14]), 2));
}

#[test]
fn lost_frames_on_channels_that_count_in_step_suggest_no_other_counting() {
    let sent = packets(&[14; 250]);
    let pairs = frames(tm(28), 1, &sent).into_iter().zip(frames(tm(28), 2, &sent));
    let mut demux = Demultiplexer::new(tm(28));
    let kept = pairs.flat_map(|(a, b)| [a, b]).enumerate().filter(|(n, _)| n * n % 7 < 2);
    kept.for_each(|(_, frame)| demux.push(&frame, |_| {}).unwrap());
    assert!(demux.counts().gaps > 100 && demux.other_counting().is_none());
}

#[test]
fn the_aos_control_field_is_set_for_each_channel() {
    let aos = Standard::Aos { insert_zone: 0, header_check: false };
    let [plain, with] = [false, true].map(|it| FrameLayout::new(aos, 40, false, it).unwrap());
    let sent = packets(&[70, 9]);
    let on_air = [frames(plain, 1, &sent), frames(with, 2, &sent)].concat();
    let (found, _) = receive(plain.with_control_on([2]).unwrap(), &on_air);
    assert_eq!(found, [sent.clone(), sent].concat());
}

#[test]
fn virtual_channels_are_joined_apart() {
    let (a, b) = (packets(&[50]), packets(&[51]));
    let pairs = frames(tm(28), 1, &a).into_iter().zip(frames(tm(28), 2, &b));
    let mut on_air: Vec<_> = pairs.flat_map(|(a, b)| [a, b]).collect();
    on_air.insert(2, [&[0, 0x5E, 0, 77, 0x1F, 0xFE][..], &[0; 22]].concat());
    let (found, counts) = receive(tm(28), &on_air);
    assert_eq!(found, [a, b].concat());
    assert_eq!((counts.idle_frames, counts.gaps), (1, 0));
}

proptest! {
    #[test]
    fn just_the_packets_with_octets_in_a_repaired_frame_are_marked(
        sizes in prop::collection::vec(1usize..70, 1..20),
        repaired in 0usize..20,
    ) {
        // Each frame of 28 octets has 20 for packets.
        let (sent, mut demux) = (packets(&sizes), Demultiplexer::new(tm(28)));
        let mut found = Vec::new();
        let mut keep = |item: Extracted| match item {
            Extracted::Packet(_, bytes) => found.push((bytes.to_vec(), false)),
            Extracted::Repaired(_, bytes) => found.push((bytes.to_vec(), true)),
            other => panic!("{other:?}"),
        };
        for (n, frame) in frames(tm(28), 0, &sent).iter().enumerate() {
            match n == repaired {
                true => demux.push_repaired(frame, &mut keep).unwrap(),
                false => demux.push(frame, &mut keep).unwrap(),
            }
        }
        let mut end = 0;
        let expected = sent.into_iter().map(|packet| {
            let start = end;
            end += packet.len();
            (packet, start < 20 * (repaired + 1) && end > 20 * repaired)
        });
        prop_assert_eq!(found, Vec::from_iter(expected));
    }

    #[test]
    fn packets_of_any_size_cross_frames_of_any_size(
        sizes in prop::collection::vec(1usize..300, 1..20),
        length in 18usize..200,
        aos: bool,
        control: bool,
    ) {
        let standard = match aos {
            true => Standard::Aos { insert_zone: 3, header_check: false },
            false => Standard::Tm { merged_count: true },
        };
        let layout = FrameLayout::new(standard, length, true, control).unwrap();
        let sent = packets(&sizes);
        let (found, counts) = receive(layout, &frames(layout, 1, &sent));
        prop_assert_eq!(found, sent);
        prop_assert_eq!((counts.gaps, counts.incomplete_packets), (0, 0));
    }

    #[test]
    fn arbitrary_frames_yield_only_well_formed_packets(
        frames in prop::collection::vec(prop::array::uniform24(0u8..4), 0..40),
    ) {
        let frames: Vec<_> = frames.iter().map(|frame| frame.to_vec()).collect();
        let (found, _) = receive(tm(24), &frames);
        prop_assert!(found.iter().all(|packet| SpacePacket::parse(packet).is_ok()));
    }

    #[test]
    fn both_kinds_of_packet_share_a_channel(
        kinds in prop::collection::vec((0u8..5, 0u8..8, 1usize..60), 1..30),
    ) {
        let make = |&(kind, protocol, size): &(u8, u8, usize)| match kind {
            0 => vec![0xE0],
            4 => packets(&[size]).remove(0),
            _ => {
                let mut packet = vec![0; (1 << kind) + size];
                packet[0] = 0xE0 | protocol << 2 | kind;
                packet[(1 << kind) - 1] = packet.len() as u8;
                packet
            }
        };
        let mut sent = Vec::from_iter(kinds.iter().map(make));
        sent.extend(vec![vec![0xE0]; 20 - sent.concat().len() % 20]);
        let starts = sent.iter().scan(0, |at, it| Some(std::mem::replace(at, *at + it.len())));
        let (found, counts) = receive(tm(28), &cut(&sent.concat(), &Vec::from_iter(starts)));
        sent.retain(|it| EncapsulationPacket::parse(it).is_none_or(|it| it.protocol() > 0));
        prop_assert_eq!((found, counts.incomplete_packets), (sent, 0));
    }
}
