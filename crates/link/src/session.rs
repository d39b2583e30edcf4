//! An authenticated connection: the exchange that opens its lanes, then the messages on them.

use std::{convert::Infallible, sync::Arc};

use quinn::{Connection, RecvStream, SendStream};
use tokio::sync::mpsc::UnboundedReceiver;
use tokio::time::{Instant, sleep};

use crate::event::Secret;
use crate::failure::{Close, Failure};
use crate::lane::{Lane, Outbox, Outgoing, weight};
use crate::path::Path;
use crate::peer::Tag;
use crate::rate::Throttle;

const EXPORTER_LABEL: &[u8] = b"EXPORTER-pathproof-link-v1";

/// The dialler's first byte on the bulk lane, since QUIC announces a stream only when it has data,
/// and the acceptor's first byte on the control lane, once it has found the path.
const READY: [u8; 1] = [1];

/// A connection with both lanes open.
pub(crate) struct Session {
    connection: Connection,
    /// The tag that the dialler presented.
    pub tag: Tag,
    control: (SendStream, RecvStream),
    bulk: (SendStream, RecvStream),
}

impl Session {
    /// The dialler's side: asks for the path `tag`, and waits until the peer agrees.
    pub async fn request(connection: Connection, tag: Tag) -> Result<Self, Failure> {
        let mut control = connection.open_bi().await?;
        let mut bulk = connection.open_bi().await?;
        control.0.write_all(&tag).await?;
        bulk.0.write_all(&READY).await?;
        expect_ready(&mut control.1).await?;
        Ok(Self {
            connection,
            tag,
            control,
            bulk,
        })
    }

    /// The acceptor's side: learns which path the dialler wants.
    pub async fn hear(connection: Connection) -> Result<Self, Failure> {
        let mut control = connection.accept_bi().await?;
        let mut bulk = connection.accept_bi().await?;
        let mut tag = Tag::default();
        control.1.read_exact(&mut tag).await?;
        expect_ready(&mut bulk.1).await?;
        Ok(Self {
            connection,
            tag,
            control,
            bulk,
        })
    }

    pub fn refuse(&self, why: Close) -> Failure {
        why.send(&self.connection);
        Failure::ClosedHere(why)
    }

    /// Brings `path` up on this connection. The future carries its messages until it is down.
    pub fn start(mut self, path: Arc<Path>) -> Result<impl Future<Output = ()>, Failure> {
        let mut secret = Secret(Box::default());
        self.connection
            .export_keying_material(&mut **secret.0, EXPORTER_LABEL, &self.tag)
            .map_err(|_| Failure::other("TLS exported no secret"))?;
        self.control.0.set_priority(1).map_err(Failure::other)?;
        let (outbox, queues) = Outbox::new();
        path.attach(&self.connection, self.tag, secret, outbox)
            .map_err(|why| self.refuse(why))?;
        Ok(async move {
            let Err(why) = self.carry(&path, queues).await;
            path.detach(&self.connection, &why);
        })
    }

    async fn carry(
        &mut self,
        path: &Path,
        [control_queue, bulk_queue]: [UnboundedReceiver<Outgoing>; 2],
    ) -> Result<Infallible, Failure> {
        let connection = &self.connection;
        let (control, bulk) = (&mut self.control, &mut self.bulk);
        if !path.dials {
            control.0.write_all(&READY).await?;
        }
        tokio::select! {
            ended = read(path, connection, Lane::Control, &mut control.1) => ended,
            ended = write(path, &mut control.0, control_queue) => ended,
            ended = read(path, connection, Lane::Bulk, &mut bulk.1) => ended,
            ended = write(path, &mut bulk.0, bulk_queue) => ended,
            // The others may all be waiting for the owner rather than for the connection.
            cause = connection.closed() => Err(cause.into()),
        }
    }
}

async fn expect_ready(stream: &mut RecvStream) -> Result<(), Failure> {
    let mut byte = [0];
    stream.read_exact(&mut byte).await?;
    if byte == READY {
        Ok(())
    } else {
        Err(Failure::Incompatible)
    }
}

async fn write(
    path: &Path,
    stream: &mut SendStream,
    mut queue: UnboundedReceiver<Outgoing>,
) -> Result<Infallible, Failure> {
    while let Some((message, _room)) = queue.recv().await {
        let length = message.len() as u32;
        stream.write_all(&length.to_be_bytes()).await?;
        stream.write_chunk(message.into()).await?;
        let mut stats = path.reporter.stats();
        stats.sent_messages += 1;
        stats.sent_bytes += u64::from(length);
    }
    Err(Failure::ClosedHere(Close::Removed))
}

async fn read(
    path: &Path,
    connection: &Connection,
    lane: Lane,
    stream: &mut RecvStream,
) -> Result<Infallible, Failure> {
    let mut throttle = Throttle::new(lane.rate(), Instant::now());
    loop {
        let mut prefix = [0; 4];
        stream.read_exact(&mut prefix).await?;
        let length = u32::from_be_bytes(prefix);
        if length as usize > lane.max_message() {
            path.reporter.stats().received_oversized += 1;
            return Err(Failure::ClosedHere(Close::Oversized));
        }

        // While this task waits, flow control holds the peer back and nothing is lost.
        let pause = throttle.charge(weight(length) as usize, Instant::now());
        if !pause.is_zero() {
            path.reporter.stats().received_too_fast += 1;
            sleep(pause).await;
        }
        let room = path.inbox(lane).acquire_many_owned(weight(length)).await;
        let room = room.map_err(Failure::other)?;

        let mut message = vec![0; length as usize];
        stream.read_exact(&mut message).await?;
        path.deliver(connection, message, room);
    }
}
