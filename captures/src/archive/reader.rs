//! An archive as it stands at one moment.

use std::fs::File;
use std::path::Path;

use downrange_protocols::frame::FrameLayout;
use downrange_protocols::mission::GpsTime;

use super::catalogue::Catalogue;
use super::error::Problem;
use super::folder::{CATALOGUE, Folder};
use super::line::Line;
use super::packets::Packets;
use super::records::{Frames, Index};
use super::settle::settle;
use super::walk::{EVERYWHERE, Verdict, Walk, judge};
use super::{Missing, Packet, Result, Selection, Shape, Wanted};

/// An archive that is open for reading. It does not see what is added later, and changes nothing.
#[derive(Debug)]
pub struct Archive {
    pub(super) folder: Folder,
    pub(super) catalogue: Catalogue,
    pub(super) layout: FrameLayout,
    _lock: Option<File>,
}

/// Frames whose distances from each other are known. A well-overlapped archive has one stretch.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stretch {
    /// The frames that are held, each counted once.
    pub frames: u64,
    /// The frames between its ends that are not.
    pub lacking: u64,
    /// Those of them of which there is a damaged copy.
    pub damaged: u64,
    /// Those of them of which there are versions that differ.
    pub disputed: u64,
    /// The slot of its first frame, at the earliest.
    pub first_slot: Option<u64>,
    /// How many slots later that may be.
    pub doubt: u64,
    /// The earliest and the latest GPS time of a packet.
    pub times: Option<(GpsTime, GpsTime)>,
}

impl Archive {
    /// Opens the archive in `folder`, with what has been committed of any unfinished transfer.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        let folder = Folder(folder.as_ref().into());
        let lock = folder.lock_for_reading();
        let mut catalogue = Catalogue::load(&folder)?;
        let layout = catalogue.shape.check().map_err(|problem| problem.at(&folder.0))?;
        for transfer in catalogue.unsettled() {
            settle(&folder, &mut catalogue, transfer)?;
        }
        // Lines without times come first, in the order in which they were added.
        catalogue.lines.sort_by_key(|line| {
            (line.times(), line.pieces.iter().map(|piece| piece.transfer).min())
        });
        Ok(Self { folder, catalogue, layout, _lock: lock })
    }

    /// What it remembers of the link and the mission.
    pub fn shape(&self) -> &Shape {
        &self.catalogue.shape
    }

    /// Gives the ring for as long as it is open. One that it remembers must have as many slots.
    pub fn set_ring(&mut self, slots: u64, transfer_slots: u64) -> Result<()> {
        let shape = self.shape().clone().with_ring(slots, transfer_slots);
        let checked = shape.check().and_then(|_| shape.after(self.shape()));
        self.catalogue.shape = checked.map_err(|problem| problem.at(&self.folder.0))?;
        Ok(())
    }

    /// How many transfers have been added.
    pub fn transfers(&self) -> usize {
        self.catalogue.transfers.len()
    }

    /// What it holds, oldest first.
    pub fn stretches(&self) -> Result<Vec<Stretch>> {
        self.catalogue.lines.iter().map(|line| self.stretch(line)).collect()
    }

    /// The ranges to ask the spacecraft for. It needs to know the ring.
    pub fn missing(&self, wanted: &Wanted) -> Result<Missing> {
        super::missing::missing(self, wanted)
    }

    /// The packets of `selection`, once each and in the order in which they were made. It ends
    /// after the first error.
    pub fn packets<'a>(
        &'a self,
        selection: &'a Selection,
    ) -> impl Iterator<Item = Result<Packet>> + 'a {
        Packets::new(self, selection)
    }

    /// Reads every frame, and fails at the first that the disk has changed.
    pub fn verify(&self) -> Result<()> {
        let mut frames = Frames::new(&self.folder, self.layout.length());
        let pieces = self.catalogue.lines.iter().flat_map(|line| &line.pieces);
        for piece in pieces.filter(|piece| !piece.records.is_empty()) {
            for item in Index::open(&self.folder, piece.file, piece.records.clone(), None)? {
                let (record, entry) = item?;
                frames.read(piece.file, record, &entry)?;
            }
        }
        Ok(())
    }

    fn stretch(&self, line: &Line) -> Result<Stretch> {
        let (places, mut stretch) = (line.places(), Stretch::default());
        let mut walk = Walk::new(&self.folder, &line.pieces, EVERYWHERE);
        while let Some((_, copies)) = walk.step()? {
            *match judge(copies).0 {
                Verdict::Held => &mut stretch.frames,
                Verdict::Damaged => &mut stretch.damaged,
                Verdict::Disputed => &mut stretch.disputed,
            } += 1;
        }
        if let Some((offset, slots)) = line.offset.zip(self.shape().ring_slots()) {
            stretch.first_slot =
                Some((places.start + offset.least).rem_euclid(slots as i64) as u64);
            stretch.doubt = offset.doubt as u64;
        }
        let lacking = places.end.abs_diff(places.start).checked_sub(stretch.frames);
        stretch.lacking = lacking.ok_or_else(|| {
            let problem = Problem::Damaged("a stretch has more frames than places".into());
            problem.at(&self.folder.0.join(CATALOGUE))
        })?;
        stretch.times = line.times().map(|(a, b)| (GpsTime::from_ms(a), GpsTime::from_ms(b)));
        Ok(stretch)
    }
}
