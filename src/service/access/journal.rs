//! What sign-on writes, gathered so that many sign-ons share one commit a fraction of a second later.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::Visit;
use crate::config::Config;
use crate::error::Result;
use crate::service::core::Core;
use crate::store::grants::Held;
use crate::store::sessions::{Participant, Refusal, Session, SignOn};
use crate::store::sql::Json;
use crate::text::{dates, shorten};

pub const FLUSH_EVERY: Duration = Duration::from_millis(200);
/// While records cannot be written, sign-on goes on until this many wait, and is then refused.
const MAX_WAITING: usize = 20_000;
const MAX_WAITING_REFUSALS: usize = 1000;

#[derive(Default)]
struct Batch {
    sign_ons: Vec<SignOn>,
    touches: Vec<(String, i64)>,
    joins: Vec<(String, Participant)>,
    refusals: Vec<Refusal>,
}

#[derive(Default)]
pub struct Journal {
    waiting: Mutex<Batch>,
    /// Makes a flush wait for one that is under way, so that afterwards all is written.
    flushing: Mutex<()>,
    /// Held by the one request at a time that waits for its refusal to be written.
    refusing: Mutex<()>,
    /// Since this process started.
    pub total: AtomicU64,
}

impl Journal {
    fn batch(&self) -> MutexGuard<'_, Batch> {
        self.waiting.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Idle time is kept to a twentieth of its limit, which spares most sign-ons a write.
    pub fn touch(&self, config: &Config, session: &Session) {
        let now = dates::now();
        if now - session.seen_at > i64::from(config.session.idle_seconds / 20) {
            let mut batch = self.batch();
            let has_room = batch.touches.len() < MAX_WAITING;
            batch.touches.extend(has_room.then(|| (session.id.clone(), now)));
        }
    }

    pub fn sign_on(
        &self,
        visit: Visit,
        signed_in: &super::session::SignedIn,
        participant: Participant,
        grants: &[Held],
    ) -> Result<()> {
        let now = dates::now_millis();
        let record = SignOn {
            id: SignOn::id_at(now, visit.reference),
            at: now / 1000,
            username: signed_in.user.username.clone(),
            peer: participant.peer().into(),
            address: visit.address.to_string(),
            grants: Json(grants.iter().map(|grant| grant.id.clone()).collect()),
        };
        let mut batch = self.batch();
        ensure!(batch.sign_ons.len() < MAX_WAITING, Unavailable, "sign-ons cannot be recorded, so none is allowed");
        batch.sign_ons.push(record);
        self.total.fetch_add(1, Ordering::Relaxed);
        if !signed_in.session.participants.contains(&participant) {
            batch.joins.push((signed_in.session.id.clone(), participant));
        }
        Ok(())
    }

    pub fn flush(&self, core: &Core) -> Result<()> {
        let _alone = self.flushing.lock().unwrap_or_else(PoisonError::into_inner);
        let taken = std::mem::take(&mut *self.batch());
        if taken.sign_ons.is_empty() && taken.touches.is_empty() && taken.refusals.is_empty() {
            return Ok(());
        }
        let written = core.sessions.write(|sql| {
            SignOn::insert_all(sql, &taken.sign_ons)?;
            taken.refusals.into_iter().try_for_each(|refusal| refusal.append(sql))?;
            taken.touches.iter().try_for_each(|(id, at)| Session::touch(sql, id, *at))?;
            taken.joins.iter().try_for_each(|(id, participant)| Session::join(sql, id, participant))
        });
        written.inspect_err(|_| {
            let mut batch = self.batch();
            batch.sign_ons.splice(..0, taken.sign_ons);
            batch.touches.splice(..0, taken.touches);
            batch.joins.splice(..0, taken.joins);
        })
    }
}

/// Keeps the cause of a refusal under the visit's reference. The log has it even if the database is what failed.
pub fn note_refusal(visit: Visit, cause: &str) {
    let cause = shorten(cause, 1000);
    tracing::warn!(request_id = visit.reference, path = visit.path, cause, "refused");
    let (reference, path, address) = (visit.reference.into(), shorten(visit.path, 200), visit.address.to_string());
    let refusal = Refusal { seq: 0, reference, at: dates::now(), path, address, cause };
    let journal = &visit.core.journal;
    {
        let mut batch = journal.batch();
        let has_room = batch.refusals.len() < MAX_WAITING_REFUSALS;
        batch.refusals.extend(has_room.then_some(refusal));
    }
    // In a flood the others go with the next batch, so that strangers cannot keep every worker waiting for the disk.
    if let Ok(_alone) = journal.refusing.try_lock()
        && let Err(fault) = journal.flush(visit.core)
    {
        tracing::error!(cause = fault.message, "a refusal could not be stored");
    }
}
