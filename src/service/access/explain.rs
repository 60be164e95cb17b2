//! What one user would get at one service provider, and why. It runs the code of sign-on, but signs nothing.

use serde::Serialize;

use super::enrich::{self, Disclosure};
use super::sign_on;
use crate::authz::rule::Act;
use crate::error::{Kind, Result};
use crate::saml::context::PROTECTED_PASSWORD;
use crate::saml::name_id::NameId;
use crate::saml::provider::Provider;
use crate::saml::release::Attribute;
use crate::saml::request::CheckedRequest;
use crate::saml::response::Statement;
use crate::service::grants::standing::Hold;
use crate::service::grants::state_of;
use crate::service::providers;
use crate::service::work::{Caller, Work};
use crate::store::grants::{Grant, GrantFilter, Held};
use crate::store::users::User;
use crate::text::dates;
use crate::token::claims::Claims;

#[derive(Default, clap::Args, serde::Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Trial {
    pub entity_id: String,
    /// The user who would sign on
    #[arg(long)]
    pub user: String,
}

#[derive(Serialize)]
pub struct Verdict {
    pub id: String,
    pub role: String,
    pub released: bool,
    pub why: String,
}

#[derive(Default, Serialize)]
pub struct Preview {
    /// Why sign-on would fail, if it would.
    pub refused: Option<String>,
    pub name_id: Option<NameId>,
    pub attributes: Vec<Attribute>,
    pub grants: Vec<Verdict>,
    pub tokens: Vec<Claims>,
    pub needs_second_factor: bool,
    pub encrypted: bool,
    /// Unsigned, so that no service provider takes it.
    pub assertion: Option<String>,
}

fn fill(work: &Work, provider: &Provider, user: &User, preview: &mut Preview) -> Result<()> {
    ensure!(!user.disabled, Forbidden, "{} is disabled", user.username);
    provider.check_fresh(work.now)?;
    let gate = enrich::open_gate(work.sql, provider.application.as_deref(), work.now)?;
    let policy = sign_on::policy(provider, gate.as_ref());
    let enrichment = enrich::enrich(work.core, work.sql, user, gate.as_ref(), work.now)?;
    enrichment.check_role(policy.require_role, user)?;
    work.ring.signer_for(provider)?;
    preview.encrypted = provider.recipient()?.is_some();
    preview.needs_second_factor = policy.require_mfa || user.require_mfa || enrichment.needs_second_factor;
    let disclosure = Disclosure { core: work.core, provider, user };
    let statement = Statement {
        name_id: disclosure.name_id(None, "preview")?,
        attributes: disclosure.attributes(work.sql, &enrichment, None)?,
        session_index: "_preview".into(),
        authenticated_at: work.now,
        session_ends_at: work.now + i64::from(work.core.config.session.max_seconds),
        context_class: PROTECTED_PASSWORD.into(),
    };
    let request = CheckedRequest::unsolicited(provider, None)?;
    preview.assertion = Some(sign_on::response(work.core, provider, &request)?.assertion(&statement).xml);
    preview.tokens = enrichment.grants.iter().map(Held::claims).collect::<Result<_>>()?;
    (preview.name_id, preview.attributes) = (statement.name_id, statement.attributes);
    Ok(())
}

fn why_not(grant: &Grant, provider: &Provider, refused: bool, now: i64) -> Option<String> {
    let held = |hold: Hold| grant.holds & hold as i64 != 0;
    Some(match (state_of(grant, now), &provider.application) {
        (_, None) => "this service provider belongs to no application; name it in a model's service_providers".into(),
        (_, Some(own)) if *own != grant.application => {
            format!("it is for {}, and this service provider belongs to {own}", grant.application)
        }
        ("withdrawn", _) => format!("it was withdrawn at {}", dates::instant(grant.withdrawn_at.unwrap_or(now))),
        ("expired", _) => format!("it expired at {}", dates::instant(grant.not_after)),
        ("scheduled", _) => format!("it is not valid before {}", dates::instant(grant.not_before)),
        ("renewed", _) => "it was renewed, and the newer token is released instead".into(),
        ("suspended", _) if held(Hold::UserDisabled) => "it is suspended, because the user is disabled".into(),
        ("suspended", _) if held(Hold::ByHand) => "it is suspended; `procura grant resume` lifts that".into(),
        ("suspended", _) => "it is suspended, because the grant on which it rests is".into(),
        _ if refused => "it is valid, but the sign-on is refused".into(),
        _ if !provider.settings.tokens => "it is valid, but only feeds attribute templates here (tokens=false)".into(),
        _ => return None,
    })
}

pub fn preview(caller: &Caller, trial: Trial) -> Result<Preview> {
    caller.view(|work| {
        work.require(Act::ReadModels)?;
        let (provider, user) = (providers::find(work, &trial.entity_id)?, work.visible_user(&trial.user)?);
        let mut preview = Preview::default();
        match fill(work, &provider, &user, &mut preview) {
            Err(fault) if matches!(fault.kind, Kind::Internal | Kind::Unavailable) => return Err(fault),
            outcome => preview.refused = outcome.err().map(|fault| fault.message),
        }
        Grant::each(work.sql, GrantFilter { user_id: Some(user.id), ..GrantFilter::default() }, |grant| {
            let why = why_not(&grant, &provider, preview.refused.is_some(), work.now);
            let (role, released) = (format!("{}/{}", grant.application, grant.role), why.is_none());
            preview.grants.push(Verdict {
                id: grant.id,
                role,
                released,
                why: why.unwrap_or("it is valid and for this application".into()),
            });
            Ok(())
        })?;
        Ok(preview)
    })
}
