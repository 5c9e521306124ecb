//! What a standby has of its node: the world in a heap that follows the log, and the node's own records.

use dself_vm::host::{Failure, NodeId, Options, Record};
use dself_vm::{Follower, Vm};

use super::opening::{Past, leftovers, malformed, read_identity, read_past, with_world};
use super::records::{WORLD, read_id};
use crate::store::log::Image;
use crate::store::{Change, Fault, Snapshot, check_format};

pub(crate) struct Replica {
    /// None while the world is new. Until its files have run, its identity is not known, and it may be discarded.
    world: Option<(NodeId, Box<Follower>)>,
    /// All the records that are not in that heap.
    rest: Image,
}

impl Replica {
    pub fn new(image: Image, options: Options) -> Result<Self, Fault> {
        let mut replica = Self { world: None, rest: image };
        replica.load(options)?;
        Ok(replica)
    }

    fn load(&mut self, mut options: Options) -> Result<(), Fault> {
        if self.rest.records_from(&[])?.next().is_some() {
            check_format(&self.rest)?;
        }
        let Some(identity) = read_identity(&self.rest)? else { return Ok(()) };
        options.node = identity;
        let follower = with_world(&self.rest, |records| Follower::new(options, records))?;
        self.world = Some((identity, follower.map_err(unusable)?.into()));

        let is_own =
            |record: &Result<(Vec<u8>, _), _>| !matches!(record, Ok((key, _)) if key.first() == Some(&WORLD));
        let own =
            self.rest.records_from(&[])?.take_while(is_own).chain(self.rest.records_from(&[WORLD + 1])?);
        let own = own.map(|it| it.map(|(key, value)| (key, Some(value)))).collect::<Result<_, _>>()?;
        self.rest = Image::default();
        self.rest.apply(own);
        Ok(())
    }

    pub fn identity(&self) -> Option<NodeId> {
        self.world.as_ref().map(|(identity, _)| *identity)
    }

    pub fn follower(&self) -> Option<&Follower> {
        self.world.as_ref().map(|(_, follower)| follower.as_ref())
    }

    /// After a failure it is of no use.
    pub fn apply(&mut self, commits: Vec<Vec<Change>>, options: Options) -> Result<(), Fault> {
        let changes = commits.into_iter().flatten();
        let Some((_, follower)) = &mut self.world else {
            self.rest.apply(changes.collect());
            return self.load(options);
        };
        let (mut world, mut own) = (Vec::new(), Vec::new());
        for (key, bytes) in changes {
            match key.split_first() {
                Some((&WORLD, key)) => {
                    world.push(Record { key: read_id(key).ok_or_else(|| malformed(WORLD))?, bytes })
                }
                _ => own.push((key, bytes)),
            }
        }
        self.rest.apply(own);
        check_format(&self.rest)?;
        follower.follow(world).map_err(unusable)
    }

    /// A new world gets the identity in `options`.
    pub fn take_over(self, options: Options) -> Result<(Vm, Past), Fault> {
        match self.world {
            Some((_, follower)) => Ok((follower.into_vm().map_err(unusable)?, read_past(&self.rest)?)),
            None => {
                let vm = Vm::restore(options, [].into_iter()).map_err(unusable)?;
                Ok((vm, Past { leftovers: leftovers(&self.rest)?, ..Past::default() }))
            }
        }
    }
}

fn unusable(failure: Failure) -> Fault {
    Fault::Unusable(failure.message)
}
