//! Shares shards among the ranks, and keeps each result on disk. Nothing here knows of estimation.

use anyhow::{Context, Result, ensure};
use mpi::{datatype::PartitionMut, topology::SimpleCommunicator, traits::*};
use serde::{Serialize, de::DeserializeOwned};
use std::{fs, io::Write, ops::Range, path::PathBuf};

/// A job is cut into the same shards on any number of ranks, and they are merged in order. So the bits are the same.
const SHARDS: usize = 24;

pub trait Stored: Serialize + DeserializeOwned {}
impl<T: Serialize + DeserializeOwned> Stored for T {}

pub struct Cluster<'a> {
    world: &'a SimpleCommunicator,
    folder: PathBuf,
}

impl<'a> Cluster<'a> {
    /// The `settings` must name all that the results depend on, so that those of another job are refused.
    pub fn new(world: &'a SimpleCommunicator, folder: PathBuf, settings: String) -> Result<Self> {
        let place = folder.display().to_string();
        fs::create_dir_all(&folder).with_context(|| format!("cannot make the folder {place}"))?;
        let (cluster, settings) = (Self { world, folder }, format!("{settings}, {SHARDS} shards"));
        let found: String =
            postcard::from_bytes(&cluster.kept("settings", || Ok(settings.clone()))?)?;
        ensure!(found == settings, "{place} holds the results for {found}, not for {settings}");
        Ok(cluster)
    }

    /// The shards that this rank works on.
    pub fn own_shards(&self) -> Range<usize> {
        let (rank, ranks) = (self.world.rank() as usize, self.world.size() as usize);
        SHARDS * rank / ranks..SHARDS * (rank + 1) / ranks
    }

    /// Runs `work` on each shard, and `merge` on rank 0. Every rank must call it, and every rank gets the result.
    pub fn round<Part: Stored, Whole: Stored>(
        &self,
        name: &str,
        work: impl Fn(usize) -> Result<Part>,
        merge: impl FnOnce(Vec<Part>) -> Result<Whole>,
    ) -> Result<Whole> {
        let mut own = Vec::new();
        for shard in self.own_shards() {
            own.extend(self.kept(&format!("{name}.{shard}"), || work(shard))?);
        }
        let all = self.gather(&own)?;
        let mut whole = Vec::new();
        if self.world.rank() == 0 {
            let (mut parts, mut rest) = (Vec::new(), &all[..]);
            for _ in 0..SHARDS {
                let (part, after) = postcard::take_from_bytes(rest)?;
                parts.push(part);
                rest = after;
            }
            whole = self.kept(name, || merge(parts))?;
            eprintln!("{name}: {} bytes of shards, {} of result", all.len(), whole.len());
        }
        self.broadcast(&mut whole);
        Ok(postcard::from_bytes(&whole)?)
    }

    /// The bytes of a value, from its file if an earlier start got that far.
    fn kept<T: Stored>(&self, name: &str, make: impl FnOnce() -> Result<T>) -> Result<Vec<u8>> {
        let path = self.folder.join(name);
        if path.try_exists()? {
            let bytes =
                fs::read(&path).with_context(|| format!("cannot read {}", path.display()))?;
            let is_whole = matches!(postcard::take_from_bytes::<T>(&bytes), Ok((_, [])));
            ensure!(is_whole, "{} is damaged: remove it, and start again", path.display());
            return Ok(bytes);
        }
        let bytes = postcard::to_stdvec(&make().with_context(|| format!("in {name}"))?)?;
        // The file gets its name only once it is whole, so a kill at any moment leaves all of it or none.
        let mut file = tempfile::NamedTempFile::new_in(&self.folder)?;
        file.write_all(&bytes)?;
        file.as_file().sync_all()?;
        file.persist(path)?;
        Ok(bytes)
    }

    /// On rank 0, the bytes of all the ranks in their order.
    fn gather(&self, own: &[u8]) -> Result<Vec<u8>> {
        let mut lengths = vec![0_u64; self.world.size() as usize];
        self.world.all_gather_into(&(own.len() as u64), &mut lengths);
        let total = lengths.iter().sum::<u64>();
        ensure!(i32::try_from(total).is_ok(), "MPI cannot gather more than 2 GiB: send less");
        let root = self.world.process_at_rank(0);
        if self.world.rank() > 0 {
            root.gather_varcount_into(own);
            return Ok(Vec::new());
        }
        let lengths = Vec::from_iter(lengths.iter().map(|&length| length as i32));
        let starts = Vec::from_iter((0..lengths.len()).map(|r| lengths[..r].iter().sum::<i32>()));
        let mut all = vec![0; total as usize];
        root.gather_varcount_into_root(own, &mut PartitionMut::new(&mut all, lengths, starts));
        Ok(all)
    }

    fn broadcast(&self, bytes: &mut Vec<u8>) {
        let (root, mut length) = (self.world.process_at_rank(0), bytes.len() as u64);
        root.broadcast_into(&mut length);
        bytes.resize(length as usize, 0);
        root.broadcast_into(bytes);
    }
}
