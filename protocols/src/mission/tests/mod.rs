//! Both ends against each other, on the demonstration mission.

mod commanding;
mod dictionary;
mod key_change;
mod spacecraft;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use super::craft::{Craft, Dump, Memory, Output};
use super::ground::{Ground, GroundSegment, Keyring, Step};
use super::*;

const DEMO: &str = Dictionary::DEMO;

fn key(fill: u8) -> Key {
    let mut key = Key::default();
    key.octets_mut().fill(fill);
    key
}

fn start() -> GpsTime {
    "2030-01-01T00:00:00Z".parse().unwrap()
}

fn links(cipher: Cipher) -> (Uplink, Downlink) {
    let cutting = |longest| Segmentation::new(longest, AssembledCrc::Packet).unwrap();
    let uplink = Uplink { cipher, cutting: cutting(200 - cipher.overhead()) };
    (uplink, Downlink { cutting: cutting(235), copies: 3 })
}

#[derive(Debug, PartialEq)]
struct Killed;

/// What befalls the n-th frame, packet or save.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Mishap {
    Lost,
    GroundKilled,
    /// With what it has saved, and without what it was about to send.
    CraftKilled,
    /// Before it has saved.
    CraftKilledEarly,
}

/// A station with a spacecraft at the far end of a lossy link, on a virtual clock.
struct Bench {
    dictionary: Arc<Dictionary>,
    cipher: Cipher,
    craft: Craft,
    craft_disk: Memory,
    disk: Keyring,
    now: GpsTime,
    dice: u64,
    /// Up and down, in percent.
    loss: [u64; 2],
    moments: usize,
    mishap: Option<(usize, Mishap)>,
    inbox: VecDeque<Vec<u8>>,
    radiated: Vec<Vec<u8>>,
    downlinked: Vec<Vec<Vec<u8>>>,
    notices: Vec<Notice>,
    on_board: Vec<Notice>,
    dumps: Vec<Dump>,
}

impl Bench {
    fn new() -> Self {
        Self::of(DEMO, Cipher::Gcm, Memory::in_orbit(key(1), start()))
    }

    fn of(text: &str, cipher: Cipher, memory: Memory) -> Self {
        let dictionary = Arc::new(Dictionary::parse(text).unwrap());
        Self {
            craft: Craft::new(dictionary.clone(), links(cipher), memory.clone(), key(9), start()),
            craft_disk: memory,
            disk: Keyring::new(key(1), start()),
            dictionary,
            cipher,
            now: start(),
            dice: 1,
            loss: [0; 2],
            moments: 0,
            mishap: None,
            inbox: VecDeque::new(),
            radiated: Vec::new(),
            downlinked: Vec::new(),
            notices: Vec::new(),
            on_board: Vec::new(),
            dumps: Vec::new(),
        }
    }

    fn roll(&mut self) -> u64 {
        self.dice = self.dice.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(12_345);
        self.dice >> 33
    }

    fn restart_craft(&mut self) {
        let memory = Memory::from_text(&self.craft_disk.to_text()).unwrap();
        assert_eq!(memory, self.craft_disk);
        let entropy = key(self.roll() as u8);
        self.craft =
            Craft::new(self.dictionary.clone(), links(self.cipher), memory, entropy, self.now);
    }

    /// Whether what is happening goes through.
    fn moment(&mut self) -> Result<bool, Killed> {
        self.moments += 1;
        let mishap = self.mishap.take_if(|(at, _)| *at == self.moments).map(|(_, mishap)| mishap);
        if mishap != Some(Mishap::CraftKilledEarly) {
            self.craft_disk = self.craft.memory().clone();
        }
        match mishap {
            Some(Mishap::GroundKilled) => return Err(Killed),
            Some(Mishap::CraftKilled | Mishap::CraftKilledEarly) => self.restart_craft(),
            _ => {}
        }
        Ok(mishap.is_none())
    }

    fn try_run(&mut self, script: &str) -> Result<Vec<Verdict>, Killed> {
        let (dictionary, (up, down)) = (self.dictionary.clone(), links(self.cipher));
        let keyring = Keyring::from_text(&self.disk.to_text()).unwrap();
        assert_eq!(keyring, self.disk);
        let mut ground = Ground::new(dictionary.clone(), (up, Some(down)), keyring, self);
        let step = |line| Step::from_line(&dictionary, line, &|_| Err(String::new())).unwrap();
        script.lines().filter_map(step).map(|step| ground.run(&step)).collect()
    }

    /// The result of each command, or its verdict if it has none.
    fn run(&mut self, script: &str) -> Vec<String> {
        self.notices.clear();
        self.try_run(script).unwrap();
        let outcome = |notice: &Notice| match notice {
            Notice::Outcome { verdict, result, .. } => {
                Some(result.clone().unwrap_or(format!("{verdict:?}")))
            }
            _ => None,
        };
        self.notices.iter().filter_map(outcome).collect()
    }

    fn readings(&self, name: &str) -> Vec<&Reading> {
        let readings = self.notices.iter().filter_map(|notice| match notice {
            Notice::Reading(reading) => Some(reading),
            _ => None,
        });
        readings.filter(|reading| reading.name == name).collect()
    }

    fn value(&self, packet: &str, field: &str) -> String {
        let values = &self.readings(packet).pop().unwrap().values;
        values.iter().find(|item| item.name == field).unwrap().value.to_string()
    }

    /// The results that the spacecraft has given for `name`.
    fn results(&self, name: &str) -> Vec<&str> {
        let results = self.on_board.iter().filter_map(|notice| match notice {
            Notice::Response { command, result, .. } if command == name || name.is_empty() => {
                Some(result.as_str())
            }
            _ => None,
        });
        results.collect()
    }

    /// Seals `piece` past the ground's checks.
    fn seal(&mut self, piece: &[u8]) -> Vec<u8> {
        let random = std::array::from_fn(|_| self.roll() as u8);
        self.disk.seal(self.cipher, random, piece)
    }

    /// Sends `pieces` at once, and gives all the results.
    fn inject(&mut self, pieces: &[Vec<u8>]) -> Vec<String> {
        self.on_board.clear();
        for piece in pieces {
            let payload = self.seal(piece);
            self.craft.receive(&payload);
        }
        self.run(&format!("wait {}", pieces.len() + 1));
        self.results("").into_iter().map(String::from).collect()
    }
}

impl GroundSegment for &mut Bench {
    type Error = Killed;

    fn now(&self) -> GpsTime {
        self.now
    }

    fn random(&mut self, octets: &mut [u8]) -> Result<(), Killed> {
        octets.fill_with(|| self.roll() as u8);
        Ok(())
    }

    fn save(&mut self, keyring: &Keyring) -> Result<(), Killed> {
        self.moment()?;
        self.disk = keyring.clone();
        self.moment().map(drop)
    }

    fn radiate(&mut self, payload: &[u8]) -> Result<(), Killed> {
        self.radiated.push(payload.into());
        self.now = self.now.after(Duration::from_millis(250));
        self.craft.advance(self.now);
        if self.moment()? && self.roll() % 100 >= self.loss[0] {
            self.craft.receive(payload);
        }
        Ok(())
    }

    fn listen(&mut self, until: GpsTime) -> Result<Option<Vec<u8>>, Killed> {
        loop {
            while let Some((_, output)) = self.craft.pop() {
                match output {
                    Output::Frames(frames) => {
                        self.downlinked.push(frames.clone());
                        // All the copies are lost together, as in a fade.
                        if self.moment()? && self.roll() % 100 >= self.loss[1] {
                            self.inbox.extend(frames);
                        }
                    }
                    Output::Notice(notice) => self.on_board.push(notice),
                    Output::Dump(dump) => self.dumps.push(dump),
                }
            }
            if !self.inbox.is_empty() || self.now >= until {
                return Ok(self.inbox.pop_front());
            }
            self.now = self.craft.poll_at().min(until);
            let now = self.now;
            self.craft.advance(now);
        }
    }

    fn keep(&mut self, packet: &[u8]) -> Result<(), Killed> {
        assert!(crate::crc::holds(packet));
        Ok(())
    }

    fn note(&mut self, notice: Notice) -> Result<(), Killed> {
        self.notices.push(notice);
        Ok(())
    }
}
