//! Locks, unfinished transfers, damaged files and other people's folders.

use std::fs;

use super::*;

impl Ground {
    fn octets_of_frames(&self) -> u64 {
        let paths = fs::read_dir(&self.folder).unwrap().map(|entry| entry.unwrap().path());
        let frames = paths.filter(|path| path.extension().is_some_and(|ending| ending == "frames"));
        frames.map(|path| path.metadata().unwrap().len()).sum()
    }

    /// The first error in reading all of it.
    fn complaint(&self) -> Option<String> {
        let read = Archive::open(&self.folder).and_then(|archive| {
            archive.packets(&Selection::default()).try_for_each(|packet| packet.map(drop))
        });
        read.err().map(|error| error.to_string())
    }
}

#[test]
fn duplicates_take_no_room_once_no_reader_needs_them() {
    let ground = Ground::new();
    ground.add_whole(0..1000);
    let mut transfer = ground.writer().transfer(None).unwrap();
    (500..1500).for_each(|unit| transfer.push(&frame(unit), None).unwrap());
    assert_eq!(transfer.commit().unwrap(), 1000);
    let reader = ground.archive();
    transfer.finish().unwrap();
    assert_eq!(
        reader
            .packets(&Selection::default())
            .map(|packet| packet.unwrap().bytes)
            .collect::<Vec<_>>(),
        whole(&[0..1500])
    );
    drop(reader);
    assert_eq!(ground.add_whole(0..1500).duplicates, 1500);
    assert_eq!(ground.octets_of_frames(), 1500 * LENGTH as u64);
    assert_eq!(ground.packets(), whole(&[0..1500]));
    ground.archive().verify().unwrap();
}

#[test]
fn an_unfinished_transfer_keeps_what_was_committed() {
    let ground = Ground::new();
    let mut transfer = ground.writer().transfer(Some(ground.slots(&(0..300)))).unwrap();
    (0..200).for_each(|unit| transfer.push(&frame(unit), None).unwrap());
    transfer.commit().unwrap();
    (200..250).for_each(|unit| transfer.push(&frame(unit), None).unwrap());
    drop(transfer);
    fs::write(ground.folder.path().join("catalogue.next"), "downrange arch").unwrap();
    assert_eq!(ground.packets(), whole(&[0..200]));
    assert_eq!(ground.add_whole(200..300).new, 100);
    assert_eq!((ground.packets(), ground.missing()), (whole(&[0..300]), vec![]));
}

#[test]
fn there_is_one_writer_at_a_time() {
    let ground = Ground::new();
    let transfer = ground.writer().transfer(None).unwrap();
    let refusal = Writer::open(&ground.folder, &ground.shape()).unwrap_err();
    assert!(refusal.to_string().contains("is being written by another program"));
    drop(transfer);
    assert_eq!(ground.add_whole(0..5).new, 5);
}

#[test]
fn any_changed_octet_and_any_cut_is_an_error_that_names_the_file() {
    let ground = Ground::new();
    ground.add_whole(0..6);
    for name in ["catalogue", "00000001.index", "00000001.frames"] {
        let path = ground.folder.path().join(name);
        let sound = fs::read(&path).unwrap();
        // The catalogue's last line end says nothing.
        for at in 0..sound.len() - usize::from(name == "catalogue") {
            let mut changed = sound.clone();
            changed[at] ^= 0x10;
            for content in [&changed[..], &sound[..at]] {
                fs::write(&path, content).unwrap();
                let complaint = ground.complaint().unwrap_or_default();
                assert!(complaint.contains(&format!("{name} is damaged")), "{at}: {complaint}");
            }
        }
        fs::remove_file(&path).unwrap();
        assert!(ground.complaint().unwrap().contains("is gone"));
        fs::write(&path, sound).unwrap();
    }
    assert_eq!(ground.complaint(), None);
}

#[test]
fn a_catalogue_whose_places_end_before_its_frames_is_damaged() {
    let ground = Ground::new();
    ground.add_whole(0..40);
    let folder = crate::archive::folder::Folder(ground.folder.as_ref().into());
    let mut catalogue = crate::archive::catalogue::Catalogue::load(&folder).unwrap();
    let mut later = catalogue.lines[0].pieces[0].clone();
    later.shift += 100;
    later.places = later.places.start + 100..-3;
    catalogue.lines[0].pieces.push(later);
    catalogue.save(&folder).unwrap();
    let error = ground.archive().stretches().unwrap_err().to_string();
    assert!(error.contains("more frames than places"), "{error}");
}

#[test]
fn a_later_format_is_refused() {
    let ground = Ground::new();
    fs::write(ground.folder.path().join("catalogue"), b"downrange archive 2\n\xFF").unwrap();
    assert!(ground.complaint().unwrap().contains("has archive format 2"));
    assert!(Writer::open(&ground.folder, &ground.shape()).is_err());
}

#[test]
fn a_folder_with_other_files_is_left_alone() {
    let ground = Ground::new();
    assert!(ground.complaint().unwrap().contains("holds no archive"));
    fs::write(ground.folder.path().join("00000001.frames"), "mine").unwrap();
    assert!(Writer::open(&ground.folder, &ground.shape()).unwrap_err().is_usage());
    assert_eq!(fs::read_dir(&ground.folder).unwrap().count(), 1);
}

#[test]
fn what_does_not_suit_the_archive_is_refused() {
    let ground = Ground::new();
    drop(Writer::open(&ground.folder, &ground.shape().with_mission("ours")).unwrap());
    let open = |shape: Shape| Writer::open(&ground.folder, &shape);
    let slots =
        |first, count| open(Shape::new(LENGTH, PERIOD))?.transfer(Some(Slots { first, count }));
    for (error, words) in [
        (open(Shape::new(65, PERIOD)).unwrap_err(), "64 octets a frame, not 65"),
        (open(Shape::new(4, PERIOD)).unwrap_err(), "9 to 2048 octets"),
        (open(ground.shape().with_ring(5, 5)).unwrap_err(), "1000003 slots in the ring, not 5"),
        (open(ground.shape().with_ring(0, 0)).unwrap_err(), "a ring has 1 to"),
        (slots(RING, 1).unwrap_err(), "there is no slot 1000003"),
        (slots(0, 0).unwrap_err(), "1 to 1000003 slots, not 0"),
        (slots(0, 1).unwrap().push(&[0; 3], None).unwrap_err(), "64 octets a frame, not 3"),
    ] {
        assert!(error.is_usage() && error.to_string().contains(words), "{error}");
    }
    assert_eq!(ground.archive().shape(), &ground.shape().with_mission("ours"));
}
