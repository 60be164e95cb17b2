//! What a browser does: signing in, signing on to applications, and signing out.
//!
//! A sign-on that waits for the user travels with the browser, sealed. So two tabs never mix, any node can finish
//! it, and a visitor who has not signed in cannot fill the database.

pub mod account;
pub mod backchannel;
pub mod broker;
pub mod enrich;
pub mod explain;
pub mod factors;
pub mod gate;
pub mod journal;
pub mod logout;
pub mod logout_requests;
pub mod oidc;
pub mod peers;
pub mod published;
pub mod session;
pub mod sign_in;
pub mod sign_on;
pub mod throttle;

use serde::{Deserialize, Serialize};

use super::core::Core;
use crate::error::Result;
use crate::oidc::request::Authorization;
use crate::saml::binding::Outbound;
use crate::saml::request::{CheckedRequest, Demands};
use crate::text::dates;

const PENDING: &str = "pending";
const PENDING_SECONDS: i64 = 3600;

/// One request of one browser.
#[derive(Clone, Copy)]
pub struct Visit<'a> {
    pub core: &'a Core,
    /// The session cookie.
    pub cookie: Option<&'a str>,
    pub address: std::net::IpAddr,
    pub path: &'a str,
    /// The request's ID, which an error page shows.
    pub reference: &'a str,
    /// If not, whatever would write or fetch fails instead, and the caller tries again where it may.
    pub may_wait: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Goal {
    Saml(CheckedRequest),
    Oidc(Authorization),
    /// One of our own pages, by its path and query.
    Page {
        path: String,
        second_factor: bool,
    },
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Pending {
    pub goal: Goal,
    /// A sign-in before this time does not count.
    pub fresh_after_ms: i64,
    /// The upstream has had its chance to meet the requested context.
    pub asked_upstream: bool,
}

/// What the browser must do next.
pub enum Step {
    Go(Outbound),
    /// Go to the service provider, once its assertion is signed.
    Assert(Box<sign_on::Decision>),
    /// Go to an upstream, keeping `state` in a cookie named after `request_id`.
    Upstream {
        outbound: Outbound,
        request_id: String,
        state: String,
    },
    SignIn(Pending),
    SecondFactor(Pending),
}

impl Pending {
    pub fn new(goal: Goal) -> Self {
        let mut pending = Self { goal, fresh_after_ms: 0, asked_upstream: false };
        let max_age = if let Goal::Oidc(request) = &pending.goal { request.max_age } else { None };
        if let Some(seconds) = if pending.demands().force { Some(0) } else { max_age } {
            pending.fresh_after_ms = dates::now_millis() - i64::from(seconds) * 1000;
        }
        pending
    }

    pub fn page(path: &str, second_factor: bool) -> Self {
        Self::new(Goal::Page { path: path.into(), second_factor })
    }

    pub fn demands(&self) -> &Demands {
        const NONE: &Demands = &Demands { force: false, passive: false, context: None, no_proxy: false };
        match &self.goal {
            Goal::Saml(request) => &request.demands,
            Goal::Oidc(request) => &request.demands,
            Goal::Page { .. } => NONE,
        }
    }

    pub fn seal(&self, core: &Core) -> Result<String> {
        core.wrap(PENDING, self, PENDING_SECONDS)
    }

    /// Without a sealed sign-on, the goal is the portal.
    pub fn open(core: &Core, sealed: Option<&str>) -> Result<Self> {
        let expired = || error!(Invalid, "this sign-in page has expired; go back to the application and start again");
        sealed
            .map_or_else(|| Ok(Self::page("/portal", false)), |sealed| core.unwrap(PENDING, sealed).ok_or_else(expired))
    }
}

/// Takes a sign-on as far as the browser's session allows.
pub fn proceed(visit: Visit, pending: Pending) -> Result<Step> {
    visit.core.records.read(|sql| match &pending.goal {
        Goal::Saml(request) => sign_on::answer(
            visit,
            sql,
            peers::registered(visit.core, sql, &request.provider)?,
            request.clone(),
            &pending,
        ),
        Goal::Oidc(request) => oidc::answer(visit, sql, request, &pending),
        Goal::Page { path, second_factor } => {
            match gate::admit(visit, sql, &pending, &gate::Policy::page(*second_factor))? {
                Ok(_) => Ok(Step::Go(Outbound::Redirect(visit.core.config.url(path)))),
                Err(halt) => halt.into_step(|refusal| Err(error!(Forbidden, "{}", refusal.message))),
            }
        }
    })
}

/// Tells whoever asked for the sign-on that it failed.
pub fn refuse(visit: Visit, pending: &Pending, status: crate::saml::message::Status) -> Result<Step> {
    visit.core.records.read(|sql| match &pending.goal {
        Goal::Saml(request) => {
            sign_on::refuse(visit, &*peers::registered(visit.core, sql, &request.provider)?, request, status)
        }
        Goal::Oidc(request) => Ok(oidc::refuse(visit, request, &status)),
        Goal::Page { .. } => Err(error!(Forbidden, "{}", status.message)),
    })
}
