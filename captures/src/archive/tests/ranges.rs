//! Which slots are missing.

use std::collections::BTreeSet;

use proptest::prelude::*;

use super::*;

fn newest(slot: u64) -> Wanted {
    Wanted { newest: Some(slot), ..Wanted::default() }
}

#[test]
fn gaps_are_wider_while_a_loss_may_be_at_either_end() {
    let ground = Ground::new();
    ground.add(Some(1000..2000), &[1030..1500, 1510..2000]);
    assert_eq!(ground.missing(), [(1000, 30), (1470, 40), (1970, 30)]);
    assert_eq!(ground.archive().missing(&Wanted::default()).unwrap().doubt, 30);
    // This one has lost its tail, so between them they leave no doubt.
    ground.add(Some(5000..6000), &[5000..5900]);
    assert_eq!(ground.missing(), [(1000, 30), (1500, 10), (2000, 3000), (5900, 100)]);
}

#[test]
fn near_gaps_are_bridged_and_long_ones_split() {
    let ground = Ground::new();
    ground.add(Some(0..1000), &[0..100, 110..130, 140..500, 510..1000]);
    assert_eq!(
        ground.missing_of(Wanted { bridge: 20, ..Wanted::default() }),
        [(100, 40), (500, 10)]
    );
    let around = Wanted { overlap: 120, ..Wanted::default() };
    assert_eq!(ground.missing_of(around), [(0, 260), (380, 250)]);
    let all = [(100, 10), (130, 10), (500, 10), (1000, MOST), (1000 + MOST, 5)];
    assert_eq!(ground.missing_of(newest(1004 + MOST)), all);
    let before = Wanted { oldest: Some(RING - 7), bridge: 1000, ..Wanted::default() };
    assert_eq!(ground.missing_of(before), [(RING - 7, 517)]);
}

#[test]
fn a_transfer_that_brought_nothing_is_still_wanted() {
    let ground = Ground::new();
    ground.add(Some(200..300), &[]);
    ground.add_whole(100..200);
    ground.add(Some(50..120), &[]);
    assert_eq!(ground.missing(), [(50, 50), (200, 100)]);
}

#[test]
fn an_empty_archive_wants_all_up_to_the_newest_slot() {
    let ground = Ground::new();
    drop(ground.writer());
    assert_eq!((ground.missing(), ground.missing_of(newest(99))), (vec![], vec![(0, 100)]));
}

#[test]
fn what_has_been_overwritten_is_not_asked_for() {
    let ground = Ground { ring: 1000, ..Ground::new() };
    ground.add(Some(0..900), &[0..100, 110..700, 710..900]);
    let added = ground.add_whole(900..1400);
    assert_eq!((added.new, added.conflicts), (500, 0));
    assert_eq!(ground.missing(), [(700, 10)]);
    assert_eq!(ground.missing_of(newest(704)), [(705, 5), (400, 305)]);
    assert_eq!(ground.packets(), whole(&[0..100, 110..700, 710..1400]));
}

#[test]
fn the_same_slots_a_lap_later_are_other_frames() {
    let ground = Ground::new();
    ground.add(Some(500..700), &[500..600, 610..700]);
    let added =
        ground.add(Some(RING + 500..RING + 700), &[RING + 500..RING + 650, RING + 660..RING + 700]);
    assert_eq!((added.new, added.conflicts, ground.stretches()), (190, 0, 1));
    let after = Wanted { oldest: Some(500), ..Wanted::default() };
    assert_eq!(ground.missing_of(after), [(650, 10)]);
}

#[test]
fn a_transfer_past_the_newest_slot_goes_on_a_lap_earlier() {
    for is_timed in [true, false] {
        let ground = Ground { ring: 1000, is_timed, ..Ground::new() };
        let units = (1200..1300).chain(300..400);
        ground.add_frames(Some(Slots { first: 200, count: 200 }), (0..).zip(units.map(frame)));
        assert_eq!(ground.packets(), whole(&[300..400, 1200..1300]));
        assert_eq!((ground.missing(), ground.stretches()), (vec![(400, 800)], 1));
    }
}

#[test]
fn a_wrong_range_is_put_right_by_adding_again() {
    let (ground, heard) = (Ground::new(), [100..150, 160..200]);
    ground.add(Some(7100..7200), &heard);
    assert_eq!(ground.add(Some(100..200), &heard).remarks, [Remark::SlotsReplaced]);
    assert_eq!(ground.missing(), [(150, 10)]);
}

#[test]
fn a_capture_without_slots_gets_them_from_an_overlap() {
    let ground = Ground::untimed();
    ground.add(None, &[100..150, 160..200]);
    assert_eq!(ground.archive().missing(&Wanted::default()).unwrap().ignored_stretches, 1);
    ground.add_whole(190..250);
    assert_eq!(ground.missing(), [(150, 10)]);
}

fn runs(units: &BTreeSet<u64>) -> Vec<Range<u64>> {
    let units = Vec::from_iter(units.iter().copied());
    units.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len() as u64).collect()
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn nothing_lost_is_overlooked_and_asking_again_completes_it(
        base in prop::sample::select(vec![0, RING - 600, 3 * RING - 100]),
        is_timed: bool,
        transfers in prop::collection::vec(
            (0u64..1000, 1u64..400, prop::collection::vec((-40i64..400, 1i64..80), 0..4)),
            1..6,
        ),
    ) {
        let ground = Ground { is_timed, ..Ground::new() };
        let (mut held, mut asked) = (BTreeSet::new(), BTreeSet::new());
        for (first, count, fades) in transfers {
            let units = base + first..base + first + count;
            let is_heard = |unit: &u64| {
                !fades.iter().any(|(at, length)| (*at..at + length).contains(&((unit - units.start) as i64)))
            };
            let heard = BTreeSet::from_iter(units.clone().filter(is_heard));
            let added = ground.add(Some(units.clone()), &runs(&heard));
            prop_assert_eq!(added.new as usize, heard.difference(&held).count());
            held.extend(heard);
            asked.extend(units);
        }
        prop_assert_eq!(ground.packets(), whole(&runs(&held)));

        let all = *asked.first().unwrap()..asked.last().unwrap() + 1;
        for (first, count) in ground.missing() {
            let first = base + (first + RING - base % RING) % RING;
            prop_assert!(all.start <= first && first + count <= all.end);
            ground.add_whole(first..first + count);
        }
        prop_assert_eq!((ground.packets(), ground.missing()), (whole(&[all]), vec![]));
    }
}
