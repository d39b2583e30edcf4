//! The demo: two whole sites and an attacker in one process, on DPDK ring ports.

mod row;
mod script;
mod stage;
mod world;

use std::sync::mpsc;
use std::time::Duration;

use anyhow::{Context, Result};
use pathproof_protocol::{Protocol, Settings, Span};
use tokio::time::timeout;

use crate::site::{self, Site};
pub use row::Row;
pub use script::Scene;
pub use world::PACKETS_A_SECOND;
use world::{Timetable, World};

/// Seconds that go on connecting and on waiting for the last verdict.
const OVERHEAD: u16 = 4;

const PATIENCE: Duration = Duration::from_secs(30);

/// Runs for about so many seconds. `show` gets the rows so far: as the traffic starts, and after each.
pub fn run(seconds: u16, show: impl Fn(&[Row]) -> Result<()>) -> Result<Vec<Row>> {
    site::runtime()?.block_on(async {
        let (mut sender, mut receiver, world) = stage::build()?;
        let rows = play(&mut sender, &mut receiver, world, seconds, show).await;
        tokio::join!(sender.stop(), receiver.stop());
        rows
    })
}

async fn play(
    sender: &mut Site,
    receiver: &mut Site,
    world: World,
    seconds: u16,
    show: impl Fn(&[Row]) -> Result<()>,
) -> Result<Vec<Row>> {
    let shared = sender.status();
    let mut next_outcomes = async || loop {
        let outcomes = tokio::select! {
            step = sender.step() => step?,
            step = receiver.step() => step.map(|_| Vec::new())?,
        };
        if !outcomes.is_empty() {
            return anyhow::Ok(outcomes);
        }
    };

    // The first outcome says where the sender's intervals begin. By the time it is in, a deadline has
    // passed and the sites have long been connected.
    let interval = Span::from(Settings::default().interval);
    let first = timeout(PATIENCE, next_outcomes()).await;
    let first = first.context("the sites did not start")??[0];
    let begun = (world.clock.now() - first.start).as_nanos() / interval.as_nanos();
    let timetable = Timetable {
        start: first.start + interval * (begun + 1),
        interval,
        intervals: usize::from(seconds.saturating_sub(OVERHEAD)),
    };
    let ((tell_truth, truths), (running, is_running)) = (mpsc::channel(), mpsc::channel());
    let world = std::thread::spawn(move || world.run(timetable, &tell_truth, &is_running));

    let mut rows = Vec::new();
    show(&rows)?;
    let mut sketched = None;
    while rows.len() < timetable.intervals {
        let outcomes = timeout(PATIENCE, next_outcomes()).await;
        for outcome in outcomes.context("no verdict came")?? {
            let Some(number) = timetable.interval_at(outcome.start) else {
                continue;
            };
            // An interval's two outcomes come together, the sketch's first.
            if outcome.protocol == Protocol::Sketch {
                sketched = Some(outcome);
                continue;
            }
            let sketched = sketched.take().context("the sketch gave no verdict")?;
            let timed = {
                let path = &shared.lock().paths[0];
                path.classes[path.place_of(outcome.protocol, 0)].clone()
            };
            let truth = truths.recv_timeout(PATIENCE);
            let truth = truth.context("the traffic stopped")?;
            let scene = Scene::of(number, timetable.intervals);
            rows.push(Row::new(scene, truth, [&sketched, &outcome], &timed));
            show(&rows)?;
        }
    }
    drop(running);
    world.join().ok().context("the traffic's thread died")?;
    Ok(rows)
}
