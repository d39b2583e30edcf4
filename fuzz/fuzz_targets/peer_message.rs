//! Two real sites, whose messages and surroundings the input disturbs.
//!
//! Random bytes would seldom get past the hello. So the sites write every message themselves and
//! the input edits them on the way, which needs no seeds and follows any change to the wire format.

#![no_main]

use std::collections::VecDeque;
use std::sync::LazyLock;

use libfuzzer_sys::arbitrary::{self, Arbitrary};
use libfuzzer_sys::fuzz_target;
use pathproof_engine::driver::{self, Driver, Output, Route};
use pathproof_engine::{Control, Event, Memory, Path, PathId, Pipeline, Tap};
use pathproof_packet::{ClassRule, Direction, Frame, LinkType, PathRule, Sees};
use pathproof_prf::{Backend, MasterKey};
use pathproof_protocol::{Lane, Parameters, Settings, Span, Time};

const TICK: Span = Span::from_millis(25);
const CLOCK_OFFSETS: [Span; 2] = [Span::ZERO, Span::from_millis(3_600_000)];
const MAX_STEPS: usize = 24;
/// Long enough for an edited message to reach a verdict or miss its deadline.
const LAST_TICKS: usize = 64;

/// Short intervals and a small sketch, so that one run holds many exchanges.
static PARAMETERS: LazyLock<Parameters> = LazyLock::new(|| {
    let mut settings = Settings::default();
    settings.interval /= 5;
    settings.timeout /= 5;
    settings.max_wait = 2 * settings.interval;
    (settings.beta, settings.delta) = (0.2, 0.01);
    Parameters::new(settings).unwrap()
});

fuzz_target!(
    init: {
        // Otherwise a change to the protocol could leave this target fuzzing only the hello.
        let honest = play(vec![Step::Run { ticks: 31 }]);
        assert!(honest.verdicts > 0 && honest.symbols > 0 && honest.rejections == 0);
    },
    |steps: Vec<Step>| {
        play(steps);
    }
);

/// Each `bool` names one of the two sites.
#[derive(Arbitrary, Debug)]
enum Step {
    Run {
        ticks: u8,
    },
    /// Lets `after` messages pass, and edits the next.
    Edit {
        after: u8,
        edit: Edit,
    },
    Inject {
        to: bool,
        message: Vec<u8>,
    },
    Replay {
        to: bool,
        number: u8,
    },
    Traffic {
        packets: u8,
        lost: u8,
        delay: u8,
    },
    LocalDrops {
        at: bool,
        inbound: bool,
        packets: u64,
    },
    StallWorker {
        at: bool,
        ticks: u8,
    },
    Sleep {
        millis: u16,
    },
    Disconnect {
        at: bool,
    },
    Reconnect,
    Restart {
        at: bool,
    },
}

#[derive(Arbitrary, Debug)]
enum Edit {
    Drop,
    Splice {
        at: Place,
        remove: u8,
        insert: Vec<u8>,
    },
    /// Replaces a varint, which leaves the rest of the message readable.
    Number {
        at: Place,
        value: Number,
    },
}

/// Most fields lie before or after one long list.
#[derive(Arbitrary, Debug)]
enum Place {
    FromStart(u8),
    FromEnd(u8),
}

#[derive(Arbitrary, Debug)]
enum Number {
    Small(u8),
    BelowPowerOfTwo { shift: u8, less: bool },
    Any(u64),
}

struct Site {
    control: Control,
    pipeline: Pipeline,
    clock_offset: Span,
    path: PathId,
    stalled_ticks: u8,
    /// For its next tick.
    packets: Vec<[u8; 24]>,
}

impl driver::Site for Site {
    fn manage(&mut self, work: impl FnOnce(&mut Control)) {
        work(&mut self.control);
    }

    fn prepare_tick(&mut self, now: Time) {
        let frames = self.packets.iter().map(|bytes| Frame {
            link: LinkType::RawIp,
            bytes,
            wire_len: bytes.len(),
        });
        match self.stalled_ticks {
            0 => (self.pipeline).process(now + self.clock_offset, &Tap::new(Sees::Both), frames),
            _ => self.stalled_ticks -= 1,
        }
    }

    fn clock_offset(&self) -> Span {
        self.clock_offset
    }
}

struct World {
    now: Time,
    sites: [Site; 2],
    driver: Driver,
    /// Gives packets, paths and connections each a number of their own.
    serial: u32,
    packets: u8,
    lost: u8,
    delay: Span,
    /// On the way from the first site to the second, with the time of arrival.
    in_flight: VecDeque<(Time, [u8; 24])>,
    edits: Vec<(usize, Edit)>,
    messages: Vec<Vec<u8>>,
    verdicts: usize,
    symbols: usize,
    rejections: usize,
}

fn play(steps: Vec<Step>) -> World {
    let mut world = World::new();
    steps
        .into_iter()
        .take(MAX_STEPS)
        .for_each(|s| world.step(s));
    (0..LAST_TICKS).for_each(|_| world.tick());
    world
}

impl World {
    fn new() -> Self {
        let sites = CLOCK_OFFSETS.map(|clock_offset| {
            let mut memory = Memory::default();
            (memory.seams, memory.probes) = (0, 0);
            let (control, mut pipelines) = Control::new(1, memory, Backend::best());
            Site {
                control,
                pipeline: pipelines.remove(0),
                clock_offset,
                packets: Vec::new(),
                path: PathId(0),
                stalled_ticks: 0,
            }
        });
        let mut world = Self {
            now: Time::from_nanos(0),
            sites,
            driver: Driver::new(Time::from_nanos(0), TICK),
            serial: 0,
            packets: 4,
            lost: 1,
            delay: TICK,
            in_flight: VecDeque::new(),
            edits: Vec::new(),
            messages: Vec::new(),
            verdicts: 0,
            symbols: 0,
            rejections: 0,
        };
        world.restart(0);
        world.restart(1);
        world.connect();
        world
    }

    fn step(&mut self, step: Step) {
        match step {
            Step::Run { ticks } => (0..ticks % 32).for_each(|_| self.tick()),
            Step::Edit { after, edit } => {
                let number = self.messages.len() + usize::from(after % 32);
                self.edits.push((number, edit));
            }
            Step::Inject { to, message } => self.post(to.into(), message),
            Step::Replay { to, number } => {
                if let Some(message) = self.messages.iter().rev().nth(number.into()) {
                    self.post(to.into(), message.clone());
                }
            }
            Step::Traffic {
                packets,
                lost,
                delay,
            } => {
                (self.packets, self.lost) = (packets % 32, lost % 32);
                self.delay = Span::from_millis(delay.into());
            }
            Step::LocalDrops {
                at,
                inbound,
                packets,
            } => {
                let now = self.clock(at.into());
                let direction = [Direction::Outbound, Direction::Inbound][usize::from(inbound)];
                let control = &mut self.sites[usize::from(at)].control;
                control.handle_local_drops(direction, now - TICK..now, packets);
            }
            Step::StallWorker { at, ticks } => self.sites[usize::from(at)].stalled_ticks = ticks,
            Step::Sleep { millis } => self.now = self.now + Span::from_millis(millis.into()),
            Step::Disconnect { at } => {
                let site = &mut self.sites[usize::from(at)];
                site.control.handle_disconnected(site.path);
            }
            Step::Reconnect => self.connect(),
            Step::Restart { at } => {
                self.restart(at.into());
                self.connect();
            }
        }
    }

    fn clock(&self, site: usize) -> Time {
        self.now + CLOCK_OFFSETS[site]
    }

    fn next_serial(&mut self) -> u32 {
        self.serial += 1;
        self.serial
    }

    fn restart(&mut self, site: usize) {
        let networks = ["192.0.2.0/24", "198.51.100.0/24"].map(|net| net.parse().unwrap());
        let rule = PathRule {
            local: vec![networks[site]],
            remote: vec![networks[1 - site]],
            classes: vec![ClassRule {
                protocols: vec![253],
                ports: Vec::new(),
            }],
            ..PathRule::default()
        };
        let (now, id) = (self.clock(site), PathId(self.next_serial().into()));
        let site = &mut self.sites[site];
        site.path = id;
        let paths = [(id, Path::new(rule, *PARAMETERS))];
        site.control.set_paths(now, &paths).unwrap();
    }

    fn connect(&mut self) {
        let mut secret = [0; 32];
        secret[..4].copy_from_slice(&self.next_serial().to_be_bytes());
        let master = MasterKey::from_bytes(secret);
        let ends = [0, 1].map(|site| (site, self.sites[site].path));
        (self.driver).connect(self.now, &mut self.sites, ends, &master);
    }

    fn tick(&mut self) {
        self.now = self.now + TICK;
        let sent: Vec<_> = (0..self.packets)
            .map(|_| packet(self.next_serial()))
            .collect();
        let kept = sent.iter().skip(self.lost.into());
        (self.in_flight).extend(kept.map(|&packet| (self.now + self.delay, packet)));
        let due = self.in_flight.iter().take_while(|(at, _)| *at <= self.now);
        let due = due.count();
        let arrived = self.in_flight.drain(..due).map(|(_, packet)| packet);

        self.sites[1].packets = arrived.collect();
        self.sites[0].packets = sent;

        while let Some(output) = self.driver.poll(self.now, &mut self.sites) {
            match output {
                Output::Sent(Route::Link(to, ..), message) => self.carry(to, message),
                Output::Event(.., Event::Judged(_)) => self.verdicts += 1,
                Output::Event(.., Event::Seam(seam)) => self.symbols += seam.symbols,
                Output::Event(.., Event::Rejected(rejection)) => {
                    // It goes to logs and terminals, and may quote the peer.
                    assert!(!rejection.to_string().contains(char::is_control));
                    self.rejections += 1;
                }
                _ => {}
            }
        }
    }

    fn carry(&mut self, to: usize, mut message: Vec<u8>) {
        let number = self.messages.len();
        self.messages.push(message.clone());
        for (_, edit) in self.edits.extract_if(.., |(of, _)| *of == number) {
            let (at, remove, insert) = match edit {
                Edit::Drop => return,
                Edit::Splice { at, remove, insert } => (at.within(&message), remove.into(), insert),
                Edit::Number { at, value } => {
                    let at = at.within(&message);
                    let continued = message[at..].iter().take_while(|&&byte| byte >= 0x80);
                    (at, continued.count() + 1, value.varint())
                }
            };
            message.splice(at..message.len().min(at + remove), insert);
        }
        self.post(to, message);
    }

    fn post(&mut self, to: usize, message: Vec<u8>) {
        let route = Route::Link(to, self.sites[to].path, Lane::Control);
        self.driver.post(self.now, route, message);
    }
}

impl Place {
    fn within(self, message: &[u8]) -> usize {
        match self {
            Self::FromStart(bytes) => message.len().min(bytes.into()),
            Self::FromEnd(bytes) => message.len().saturating_sub(bytes.into()),
        }
    }
}

impl Number {
    fn varint(self) -> Vec<u8> {
        let mut value = match self {
            Self::Small(value) => value.into(),
            Self::BelowPowerOfTwo { shift, less } => (u64::MAX >> (shift % 64)) - u64::from(less),
            Self::Any(value) => value,
        };
        let mut bytes = Vec::new();
        while value >= 0x80 {
            bytes.push(value as u8 | 0x80);
            value >>= 7;
        }
        bytes.push(value as u8);
        bytes
    }
}

/// A packet from the first site to the second, in one of two classes.
fn packet(serial: u32) -> [u8; 24] {
    let mut bytes = [0; 24];
    bytes[..4].copy_from_slice(&[0x45, 0, 0, 24]);
    bytes[8..10].copy_from_slice(&[64, 253 + (serial % 2) as u8]);
    bytes[12..20].copy_from_slice(&[192, 0, 2, 1, 198, 51, 100, 1]);
    bytes[20..].copy_from_slice(&serial.to_be_bytes());
    bytes
}
