//! SAML Web Browser SSO: decode, check against the metadata, authenticate, enrich, write and sign, post.

use std::sync::Arc;

use super::enrich::Disclosure;
use super::gate::{self, Admitted, Policy};
use super::peers::{Peer, registered};
use super::{Goal, Pending, Step, Visit, journal, proceed, session};
use crate::error::{Kind, Result};
use crate::saml::binding::{Inbound, Outbound};
use crate::saml::message::{Envelope, Status};
use crate::saml::provider::Provider;
use crate::saml::request::CheckedRequest;
use crate::saml::response::{Response, Statement};
use crate::service::core::Core;
use crate::service::feeds;
use crate::store::applications::Gate;
use crate::store::grants::Held;
use crate::store::sessions::Participant;
use crate::store::sql::Sql;
use crate::text::{dates, names};

/// A sign-on that is allowed, with all that the database has to say about it.
pub struct Decision {
    peer: Arc<Peer>,
    request: CheckedRequest,
    statement: Statement,
    signed_in: session::SignedIn,
    grants: Vec<Held>,
}

impl Decision {
    pub fn sign(self, visit: Visit) -> Result<Outbound> {
        let Self { peer, request, statement, signed_in, grants } = self;
        let response = response(visit.core, &peer.provider, &request)?;
        let xml = response.success(&statement, peer.ring.signer_for(&peer.provider)?)?;
        let participant = Participant::Saml { entity_id: peer.provider.entity_id().into(), name_id: statement.name_id };
        visit.core.journal.sign_on(visit, &signed_in, participant, &grants)?;
        Ok(post(&response, &request, &xml))
    }
}

/// Runs `job` with a provider, which is first asked of the MDQ services if it is unknown.
fn with_provider<T>(visit: Visit, entity_id: &str, job: impl Fn(&Sql, Arc<Peer>) -> Result<T>) -> Result<T> {
    let core = visit.core;
    let attempt = || core.records.read(|sql| Ok(registered(core, sql, entity_id).map(|peer| job(sql, peer))));
    match attempt()? {
        Err(fault) if fault.kind == Kind::NotFound && visit.may_wait => {
            feeds::look_up(core, entity_id).and_then(|()| attempt()??)
        }
        found => found?,
    }
}

/// `cookies_withheld`: a cross-site POST leaves the session cookie behind, so the browser is first sent here again.
pub fn receive(visit: Visit, encoded: &str, cookies_withheld: bool) -> Result<Step> {
    let (config, message) = (&visit.core.config, Inbound::decode(encoded)?);
    message.expect("AuthnRequest")?;
    with_provider(visit, &message.issuer()?, |sql, peer| {
        let (request, refusal) =
            CheckedRequest::check(&message, &peer.provider, &config.url("/saml/sso"), dates::now())?;
        let pending = Pending::new(Goal::Saml(request.clone()));
        match refusal {
            Some(status) => refuse(visit, &peer, &request, status),
            None if cookies_withheld => Ok(Step::Go(resume(visit.core, &pending)?)),
            None => answer(visit, sql, peer, request, &pending),
        }
    })
}

pub fn resume(core: &Core, pending: &Pending) -> Result<Outbound> {
    Ok(Outbound::Redirect(core.config.url(&format!("/sign-in/continue?pending={}", pending.seal(core)?))))
}

pub fn launch(visit: Visit, entity_id: &str, relay_state: Option<&str>) -> Result<Step> {
    let request = with_provider(visit, entity_id, |_, peer| {
        let provider = &peer.provider;
        ensure!(
            provider.settings.idp_initiated,
            Forbidden,
            "sign-on to {} must begin at the application (idp_initiated=false)",
            provider.name()
        );
        CheckedRequest::unsolicited(provider, relay_state.map(Into::into))
    })?;
    proceed(visit, Pending::new(Goal::Saml(request)))
}

pub fn policy<'a>(provider: &Provider, gate: Option<&'a Gate>) -> Policy<'a> {
    let settings = &provider.settings;
    Policy { gate, require_role: settings.require_role, require_mfa: settings.require_mfa }
}

pub fn response<'a>(core: &'a Core, provider: &'a Provider, request: &'a CheckedRequest) -> Result<Response<'a>> {
    let envelope = Envelope { issuer: &core.config.entity_id, destination: request.acs(provider)?, now: dates::now() };
    Ok(Response { envelope, provider, in_response_to: request.id.as_deref().unwrap_or_default() })
}

fn post(response: &Response, request: &CheckedRequest, xml: &str) -> Outbound {
    Outbound::post(response.envelope.destination, "SAMLResponse", xml, request.relay_state.as_deref())
}

pub fn answer(visit: Visit, sql: &Sql, peer: Arc<Peer>, request: CheckedRequest, pending: &Pending) -> Result<Step> {
    let Peer { provider, gate, .. } = &*peer;
    let (core, refuse) = (visit.core, |status| refuse(visit, &peer, &request, status));
    let Admitted { signed_in, enrichment, context_class } =
        match gate::admit(visit, sql, pending, &policy(provider, gate.as_ref())) {
            Ok(Ok(admitted)) => admitted,
            Ok(Err(halt)) => return halt.into_step(refuse),
            Err(fault) if fault.kind == Kind::Forbidden && request.demands.passive => {
                return refuse(Status::new("Responder", "RequestDenied", "this user may not sign on here"));
            }
            Err(fault) => return Err(fault),
        };
    let (session, user) = (&signed_in.session, &signed_in.user);
    let disclosure = Disclosure { core, provider, user };
    let name_id = match disclosure.name_id(request.name_id_format.as_deref(), &session.id) {
        Err(_) if request.id.is_some() && request.name_id_format.is_some() => {
            return refuse(Status::new(
                "Responder",
                "InvalidNameIDPolicy",
                "the user has no identifier of the kind that is due; see `procura sp test`",
            ));
        }
        outcome => outcome?,
    };
    // Core 3.4.1.4: an assertion must be about the subject that was asked for.
    // A member of a federation must not learn who the user is by guessing.
    let personal = user.email.iter().chain([&user.username]).filter(|_| !provider.is_federated());
    let own_names = name_id.iter().map(|id| &id.value).chain(personal).map(|name| names::fold(name));
    if request.subject.as_ref().is_some_and(|expected| !{ own_names }.any(|name| name == names::fold(expected))) {
        return refuse(Status::new(
            "Responder",
            "AuthnFailed",
            "someone other than the requested subject is signed in",
        ));
    }
    let statement = Statement {
        name_id,
        attributes: disclosure.attributes(sql, &enrichment, request.attribute_service)?,
        session_index: session::index_for(core, &session.id, provider.entity_id())?,
        authenticated_at: session.authenticated_ms / 1000,
        session_ends_at: session.ends_at,
        context_class,
    };
    Ok(Step::Assert(Decision { peer, request, statement, signed_in, grants: enrichment.grants }.into()))
}

pub fn refuse(visit: Visit, peer: &Peer, request: &CheckedRequest, mut status: Status) -> Result<Step> {
    let Peer { provider, ring, .. } = peer;
    // Applications probe with IsPassive all the time; that is no failure.
    if status.detail != "NoPassive" {
        ensure!(visit.may_wait, Unavailable, "the refusal cannot be recorded now");
        journal::note_refusal(
            visit,
            &format!("{}: {} {}: {}", provider.entity_id(), status.code, status.detail, status.message),
        );
        status.message = format!("{} (reference {})", status.message, visit.reference);
    }
    let response = response(visit.core, provider, request)?;
    Ok(Step::Go(post(&response, request, &response.failure(&status, ring.signer_for(provider)?)?)))
}
