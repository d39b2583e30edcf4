//! Trajectories: counted by the points that they pass, and written out one by one if asked.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::Result;
use pathproof_psamp::collector::{Point, Trajectory};
use serde_json::{Value, json};

use crate::commands::target::unwritable;
use crate::output::timestamp;

/// Of the lines in `--packets`.
const VERSION: u32 = 1;

pub struct Routes {
    /// By domains, in the order of travel. Only trajectories that are sure are counted.
    pub counts: BTreeMap<Vec<u32>, u64>,
    log: Option<Log>,
}

struct Log {
    path: PathBuf,
    file: BufWriter<File>,
    result: io::Result<()>,
}

impl Routes {
    pub fn new(path: Option<&Path>) -> Result<Self> {
        let open = |path: &Path| -> Result<Log> {
            let file = File::options().create(true).append(true).open(path);
            Ok(Log {
                path: path.into(),
                file: BufWriter::new(file.map_err(unwritable(path))?),
                result: Ok(()),
            })
        };
        Ok(Self {
            counts: BTreeMap::new(),
            log: path.map(open).transpose()?,
        })
    }

    pub fn add(&mut self, points: &[Point], trajectory: &Trajectory) {
        let by_domain = |&(place, time): &(usize, _)| (points[place].domain(), time);
        let passed = trajectory.points.iter().map(by_domain);
        if trajectory.is_sure {
            let route = passed.clone().map(|(domain, _)| domain).collect();
            *self.counts.entry(route).or_default() += 1;
        }
        if let Some(log) = self.log.as_mut().filter(|log| log.result.is_ok()) {
            let packet = &trajectory.packet;
            let point = |(domain, time)| json!({"domain": domain, "time": timestamp(time)});
            let line = json!({
                "version": VERSION,
                "id": format!("{:016x}", packet.id),
                "flow": packet.flow.to_string(),
                "length": packet.len,
                "points": Value::from_iter(passed.map(point)),
                "sure": trajectory.is_sure,
            });
            log.result = writeln!(log.file, "{line}");
        }
    }

    /// Fails if any line could not be written.
    pub fn flush(&mut self) -> Result<()> {
        let Some(log) = &mut self.log else {
            return Ok(());
        };
        let written = std::mem::replace(&mut log.result, Ok(()));
        let flushed = written.and_then(|()| log.file.flush());
        flushed.map_err(unwritable(&log.path))
    }
}
