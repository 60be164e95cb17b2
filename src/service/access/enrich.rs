//! What an application learns about a user: the same tokens and subject over SAML and OIDC.
//!
//! Tokens are read by index and copied as they were signed. Nothing is signed or verified here.

use crate::error::{Kind, Result};
use crate::saml::name_id::{self, NameId, Source};
use crate::saml::provider::Provider;
use crate::saml::release::{self, Attribute, Offer};
use crate::service::core::Core;
use crate::service::federations;
use crate::service::work::Work;
use crate::store::applications::{Gate, Membership};
use crate::store::grants::Held;
use crate::store::peers::Registration;
use crate::store::record::Record;
use crate::store::sql::Sql;
use crate::store::users::User;
use crate::text::dates;

/// Core 8.3.7 allows 256; Microsoft 365 and the subject identifiers allow fewer, and ours stay below those.
const MAX_NAME_ID_CHARS: usize = 256;

#[derive(Default)]
pub struct Enrichment {
    pub subject: Option<String>,
    pub grants: Vec<Held>,
    pub needs_second_factor: bool,
}

impl Enrichment {
    pub fn tokens(&self) -> Vec<&str> {
        self.grants.iter().map(|grant| &*grant.token).collect()
    }

    pub fn check_role(&self, required: bool, user: &User) -> Result<()> {
        ensure!(
            !required || !self.grants.is_empty(),
            Forbidden,
            "{} holds no role in this application; ask for one in the portal",
            user.username
        );
        Ok(())
    }
}

/// Refuses an application whose contract has not begun or has ended.
pub fn open_gate(sql: &Sql, application: Option<&str>, now: i64) -> Result<Option<Gate>> {
    let gate = Gate::of(sql, application)?;
    gate.iter().try_for_each(|gate| check_open(gate, now)).map(|()| gate)
}

pub fn check_open(gate: &Gate, now: i64) -> Result<()> {
    if let Some(start) = gate.opens_at.filter(|start| now < *start) {
        return Err(error!(
            Forbidden,
            "sign-on to {} opens on {}, when its contract begins",
            gate.id,
            dates::day(start)
        ));
    }
    match gate.closes_at.filter(|end| now >= *end) {
        Some(end) => Err(error!(
            Forbidden,
            "sign-on to {} ended on {}, when it was retired or its contract ended",
            gate.id,
            dates::day(end)
        )),
        None => Ok(()),
    }
}

pub fn enrich(core: &Core, sql: &Sql, user: &User, gate: Option<&Gate>, now: i64) -> Result<Enrichment> {
    let Some(gate) = gate else { return Ok(Enrichment::default()) };
    let grants = Held::in_force(sql, user.id, &gate.id, now)?;
    let needs_second_factor = grants.iter().any(|grant| gate.mfa_roles.contains(&grant.role));
    Ok(Enrichment { subject: Some(core.subject(user, &gate.id)), grants, needs_second_factor })
}

/// One user as one service provider sees them.
pub struct Disclosure<'a> {
    pub core: &'a Core,
    pub provider: &'a Provider,
    pub user: &'a User,
}

impl Disclosure<'_> {
    fn attribute(&self, name: &str) -> Vec<String> {
        let scoped = |parts: &[&str]| vec![format!("{}@{}", self.core.key.derive(parts), self.core.config.scope)];
        match name {
            "subject-id" => scoped(&["subject-id", &self.user.uuid]),
            "pairwise-id" => scoped(&["pairwise-id", &self.user.uuid, self.provider.entity_id()]),
            _ => self.user.attribute(name),
        }
    }

    pub fn attributes(&self, sql: &Sql, enrichment: &Enrichment, service_index: Option<u32>) -> Result<Vec<Attribute>> {
        let offer = Offer {
            attribute: &|name| self.attribute(name),
            subject: enrichment.subject.as_deref(),
            tokens: &enrichment.tokens(),
            by_rule: &federations::released_to(sql, self.provider)?,
            service_index,
        };
        release::attributes(self.provider, &offer)
    }

    /// `Invalid` if this user has no identifier of the kind that is due.
    pub fn name_id(&self, requested_format: Option<&str>, session_id: &str) -> Result<Option<NameId>> {
        let Self { core, provider, user } = self;
        let chosen = name_id::choose(provider, requested_format);
        let (source, format) = chosen.ok_or_else(|| error!(Invalid, "no NameID in the requested format is issued"))?;
        let value = match &source {
            Source::None => return Ok(None),
            Source::Persistent => core.key.derive(&["persistent", &user.uuid, provider.entity_id()]),
            Source::Transient => format!("_{}", core.key.derive(&["transient", session_id, provider.entity_id()])),
            Source::Attribute(name) => {
                let limit = if format == name_id::PERSISTENT { 64 } else { MAX_NAME_ID_CHARS };
                let mut values = self.attribute(name);
                values.pop().filter(|value| values.is_empty() && value.chars().count() <= limit).ok_or_else(|| {
                    error!(Invalid, "this application knows people by their {name}, and {} needs exactly one, of at most {limit} characters", user.username)
                })?
            }
        };
        let qualifier =
            |entity_id: &str| if matches!(source, Source::Attribute(_)) { String::new() } else { entity_id.to_owned() };
        Ok(Some(NameId {
            value,
            format,
            name_qualifier: qualifier(&core.config.entity_id),
            sp_name_qualifier: qualifier(provider.entity_id()),
        }))
    }
}

fn providers_of(work: &Work, application: &str) -> Result<Vec<Provider>> {
    let members = Membership::of_application(work.sql, application)?;
    members.iter().filter_map(|member| Registration::provider(work.sql, &member.entity_id).transpose()).collect()
}

pub fn has_size_budget(work: &Work, application: &str) -> Result<bool> {
    Ok(providers_of(work, application)?.iter().any(|provider| provider.settings.size_budget.is_some()))
}

/// One warning for each provider at which the user's sign-on would fail for size at the time `at`.
pub fn size_warnings(work: &Work, user: &User, application: &str, at: i64) -> Result<Vec<String>> {
    let enrichment = enrich(work.core, work.sql, user, Gate::get(work.sql, application)?.as_ref(), at)?;
    let too_large = |provider: &Provider| {
        let fault = Disclosure { core: work.core, provider, user }.attributes(work.sql, &enrichment, None).err();
        fault
            .filter(|fault| fault.kind == Kind::TooLarge)
            .map(|fault| format!("{} cannot sign on: {fault}", user.username))
    };
    Ok(providers_of(work, application)?.iter().filter_map(too_large).collect())
}
