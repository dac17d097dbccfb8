//! Does a study's unfinished runs, several at a time, and keeps its tables up to date.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::job::{Job, Start, Terms};
use super::plan::Study;
use super::results::{self, Record};
use super::warm::WarmStarts;
use crate::folder::Folder;
use crate::terminal::remark;
use crate::{Error, Status, checkpoint, signals};

/// How often the children are asked whether they have ended, and how often the tables are renewed at most.
const POLL: Duration = Duration::from_millis(10);
const RENEW: Duration = Duration::from_secs(1);

/// What the runs have between them.
pub(super) struct Means<'a> {
    pub jobs: usize,
    pub threads: usize,
    pub libraries: &'a [PathBuf],
}

/// One try at a run.
#[derive(Clone, Copy)]
struct Attempt {
    index: usize,
    start: Start,
    /// The number of runs that share the threads and the memory with it, itself included.
    sharers: usize,
    /// Whether it starts from another run, or goes on with such a start.
    is_warm: bool,
    /// Whether it has been resumed after a signal.
    was_killed: bool,
}

struct Schedule<'a> {
    study: &'a Study,
    folder: &'a Folder,
    means: &'a Means<'a>,
    warm_starts: WarmStarts<'a>,
    records: Vec<Record>,
    waiting: VecDeque<Attempt>,
    running: Vec<(Attempt, Job)>,
    done: usize,
    /// Since when the tables are out of date.
    changed: Option<Instant>,
}

pub(super) fn execute(study: &Study, folder: &Folder, means: &Means) -> Result<Vec<Record>, Error> {
    let (runs, all) = (&study.runs, study.runs.len());
    let records: Vec<_> =
        runs.iter().map(|run| Record::found(&folder.path().join(&run.folder), run, all)).collect();
    let warm_starts = WarmStarts::new(study);
    let unfinished: Vec<_> =
        warm_starts.order().into_iter().filter(|&index| !records[index].is_finished()).collect();
    remark(&format!("{all} runs, {} to do, in {}", unfinished.len(), folder.path().display()));
    results::write(folder, runs, &records)?;

    let sharers = means.jobs.min(unfinished.len());
    let mut schedule = Schedule {
        study,
        folder,
        means,
        warm_starts,
        records,
        waiting: unfinished
            .iter()
            .map(|&index| Attempt { index, start: Start::Resume, sharers, is_warm: false, was_killed: false })
            .collect(),
        running: Vec::new(),
        done: all - unfinished.len(),
        changed: None,
    };
    let mut is_stopping = false;
    while !(schedule.running.is_empty() && schedule.waiting.is_empty()) {
        if signals::asked_to_stop() {
            schedule.waiting.clear();
            if !std::mem::replace(&mut is_stopping, true) {
                schedule.running.iter().for_each(|(_, job)| job.stop());
            }
        }
        schedule.start_runs();
        std::thread::sleep(POLL);
        schedule.collect_runs();
        if schedule.changed.take_if(|since| since.elapsed() > RENEW).is_some() {
            results::write(folder, runs, &schedule.records)?;
        }
    }
    results::write(folder, runs, &schedule.records).map(|()| schedule.records)
}

impl Schedule<'_> {
    /// Runs that want the machine to themselves wait at the end of the queue.
    fn start_runs(&mut self) {
        while let Some(mut attempt) = self.waiting.pop_front_if(|next| self.running.len() < next.sharers) {
            let Attempt { index, sharers, .. } = attempt;
            let run = &self.study.runs[index];
            let path = self.folder.path().join(&run.folder);
            let is_new = [checkpoint::FOLDER, "case.toml"].iter().all(|name| !path.join(name).exists());
            if is_new && attempt.start == Start::Resume {
                attempt.start =
                    self.warm_starts.source(index, &self.records).map_or(Start::Resume, Start::From);
            }
            attempt.is_warm = match attempt.start {
                Start::Resume => !checkpoint::topics(&path.join(checkpoint::ORIGIN)).is_empty(),
                start => start != Start::Afresh,
            };
            let terms = Terms {
                start: attempt.start,
                threads: self.means.threads / sharers,
                memory: run.memory.filter(|_| sharers > 1).map(|budget| budget / sharers as u64),
                libraries: self.means.libraries,
            };
            (self.records[index].status, self.records[index].reason) = (Some(Status::Running), None);
            self.changed.get_or_insert_with(Instant::now);
            match Job::start(self.study, index, self.folder.path(), &terms) {
                Ok(job) => self.running.push((attempt, job)),
                Err(error) => {
                    self.conclude(attempt, Record::failed(format!("cannot start the run: {error}")))
                }
            }
        }
    }

    fn collect_runs(&mut self) {
        let (runs, mut ended) = (&self.study.runs, Vec::new());
        self.running.retain_mut(|(attempt, job)| {
            job.poll(&runs[attempt.index], runs.len()).map(|record| ended.push((*attempt, record))).is_none()
        });
        ended.into_iter().for_each(|(attempt, record)| self.conclude(attempt, record));
    }

    /// Neither a warm start nor a share of the memory may cost a run its result, so it is tried again without them.
    fn conclude(&mut self, attempt: Attempt, mut record: Record) {
        let runs = &self.study.runs;
        let label = &runs[attempt.index].label;
        let is_in_vain =
            record.status == Some(Status::Failed) || record.is_finished() && record.unknowns().is_none();
        let has_loop = checkpoint::has_loop(
            &self.folder.path().join(&runs[attempt.index].folder).join(checkpoint::FOLDER),
        );
        if record.was_killed && attempt.is_warm && !attempt.was_killed {
            remark(&format!("{label}: the run was killed, and goes on from its checkpoint"));
            self.waiting.push_front(Attempt { start: Start::Resume, was_killed: true, ..attempt });
            record = Record::default();
        } else if is_in_vain && attempt.is_warm && (attempt.start != Start::Resume || !has_loop) {
            remark(&format!("{label}: the warm start has failed, and the run starts afresh"));
            self.waiting.push_front(Attempt { start: Start::Afresh, ..attempt });
            record = Record::default();
        } else if attempt.sharers > 1 && record.lacked_memory() {
            remark(&format!("{label}: its share of the memory is too small, and it will go on alone"));
            self.waiting.push_back(Attempt { start: Start::Resume, sharers: 1, ..attempt });
            (record.status, record.reason) = (None, None);
        } else {
            self.done += 1;
            let mut line = format!("[{}/{}] {label}: {}", self.done, runs.len(), record.status_name());
            if let Start::From(source) = attempt.start {
                line += &format!(", from {}", runs[source].label);
            }
            line.extend(record.reason.as_ref().map(|reason| format!(": {reason}")));
            remark(&line);
        }
        self.records[attempt.index] = record;
        self.changed.get_or_insert_with(Instant::now);
    }
}
