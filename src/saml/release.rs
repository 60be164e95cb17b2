//! Decides the attributes that one service provider gets about one user.

use serde::Serialize;

use super::catalogue::{self, BASIC, PAIRWISE_ID, SUBJECT, SUBJECT_ID, SUBJECT_ID_REQUIREMENT, TOKEN, URI};
use super::provider::Provider;
use super::settings::{Identifier, Requested};
use super::template::Template;
use crate::error::{Context, Result};
use crate::token::claims::{Claims, Params};
use crate::token::jws::Jws;

const DEFAULT_RELEASE: [&str; 3] = ["uid", "email", "displayName"];
/// Well below what web servers accept in one form post.
pub const DEFAULT_SIZE_BUDGET: usize = 512 * 1024;

#[derive(Clone, Debug, Serialize)]
pub struct Attribute {
    pub name: String,
    pub name_format: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub friendly_name: String,
    pub values: Vec<String>,
}

/// All that could be released.
pub struct Offer<'a> {
    /// The values of one of the user's attributes, or of `subject-id` and `pairwise-id`.
    pub attribute: &'a dyn Fn(&str) -> Vec<String>,
    /// The user's subject in the provider's application, if it has one.
    pub subject: Option<&'a str>,
    pub tokens: &'a [&'a str],
    /// What the federation's rules release to this provider.
    pub by_rule: &'a [String],
    /// The request's `AttributeConsumingServiceIndex`.
    pub service_index: Option<u32>,
}

struct Release<'a> {
    provider: &'a Provider,
    offer: &'a Offer<'a>,
    attributes: Vec<Attribute>,
}

impl Release<'_> {
    fn name_format(&self) -> &str {
        let default = if self.provider.is_federated() { URI } else { BASIC };
        self.provider.settings.name_format.as_deref().unwrap_or(default)
    }

    /// The first rule for a name wins: several toolkits refuse a repeated name.
    fn add(&mut self, name: &str, friendly_name: &str, format: Option<&str>, values: Vec<String>) {
        if values.is_empty() || self.attributes.iter().any(|attribute| attribute.name == name) {
            return;
        }
        let natural = match self.name_format() {
            BASIC | URI if name.contains(':') => URI,
            URI => BASIC,
            set => set,
        };
        let format = self.provider.settings.formats.get(name).map(String::as_str).or(format).unwrap_or(natural);
        let (name, name_format, friendly_name) = (name.into(), format.into(), friendly_name.into());
        self.attributes.push(Attribute { name, name_format, friendly_name, values });
    }

    fn add_own(&mut self, own: &str) {
        let (name, friendly_name) = match own {
            "requested" => return self.add_requested(Requested::Required),
            "subject-id" => (SUBJECT_ID, own),
            "pairwise-id" => (PAIRWISE_ID, own),
            _ => catalogue::uri_name(own).filter(|_| self.name_format() == URI).unwrap_or((own, "")),
        };
        self.add(name, friendly_name, None, (self.offer.attribute)(own));
    }

    fn add_requested(&mut self, which: Requested) {
        let requested = self.provider.descriptor.requested_attributes(self.offer.service_index);
        for wanted in
            requested.iter().filter(|r| which == Requested::All || (which == Requested::Required && r.required))
        {
            let friendly_name = wanted.friendly_name.as_deref().unwrap_or_default();
            let mut candidates = [&wanted.name, friendly_name].into_iter();
            let values = candidates
                .find_map(|name| Some((self.offer.attribute)(catalogue::own_name(name))).filter(|v| !v.is_empty()));
            if !catalogue::is_reserved(&wanted.name) {
                self.add(&wanted.name, friendly_name, wanted.name_format.as_deref(), values.unwrap_or_default());
            }
        }
    }

    fn add_templates(&mut self) -> Result<()> {
        let rules = &self.provider.settings.attributes;
        let claims = self.offer.tokens.iter().filter(|_| !rules.is_empty());
        let claims: Vec<Claims> = claims.filter_map(|token| Jws::split(token)?.unverified().ok()).collect();
        let tokens: Vec<(&str, Params)> = claims.iter().map(|token| (&*token.role, token.params.clone())).collect();
        for (name, template) in rules {
            self.add(name, "", None, Template::parse(template)?.fill(self.offer.attribute, &tokens).at(name)?);
        }
        Ok(())
    }

    /// Subject Identifier Attributes Profile 4.3.1: metadata can ask for one. `subject-id` is the same everywhere,
    /// so a member of a federation does not get it for the asking.
    fn subject_identifier(&self) -> Identifier {
        let asked = self.provider.descriptor.entity_attribute(SUBJECT_ID_REQUIREMENT).first();
        self.provider.settings.subject_id.unwrap_or(match asked.map(String::as_str) {
            Some("pairwise-id" | "any") => Identifier::PairwiseId,
            Some("subject-id") if !self.provider.is_federated() => Identifier::SubjectId,
            _ => Identifier::None,
        })
    }
}

pub fn attributes(provider: &Provider, offer: &Offer) -> Result<Vec<Attribute>> {
    let settings = &provider.settings;
    let mut release = Release { provider, offer, attributes: Vec::new() };
    release.add_templates()?;
    match &settings.release {
        Some(names) => names.iter().for_each(|name| release.add_own(name)),
        None if provider.is_federated() => offer.by_rule.iter().for_each(|name| release.add_own(name)),
        None => DEFAULT_RELEASE.iter().for_each(|name| release.add_own(name)),
    }
    release.add_requested(settings.requested);
    match release.subject_identifier() {
        Identifier::SubjectId => release.add_own("subject-id"),
        Identifier::PairwiseId => release.add_own("pairwise-id"),
        Identifier::None => {}
    }
    if let Some(subject) = offer.subject.filter(|_| settings.tokens) {
        release.add(SUBJECT, "", None, vec![subject.to_owned()]);
        release.add(TOKEN, "", None, offer.tokens.iter().map(|token| (*token).to_owned()).collect());
    }

    let size = |attribute: &Attribute| attribute.name.len() + attribute.values.iter().map(String::len).sum::<usize>();
    let (total, budget) =
        (release.attributes.iter().map(size).sum::<usize>(), settings.size_budget.unwrap_or(DEFAULT_SIZE_BUDGET));
    ensure!(
        total <= budget,
        TooLarge,
        "the attributes for {} take {total} bytes with {} tokens, over its size budget of {budget}; \
         merge or withdraw grants, or raise size_budget",
        provider.entity_id(),
        offer.tokens.len()
    );
    Ok(release.attributes)
}
