//! What a peer's metadata says about one of its roles. This is the form in which it is stored.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use openssl::pkey::{PKey, Public};
use serde::{Deserialize, Serialize};

use super::{POST, REDIRECT};
use crate::error::Result;
use crate::keys::certificate;
use crate::text::names::is_web_address;
use crate::text::{dates, join};
use crate::xml::algorithms::Trusted;

const CATEGORY: &str = "http://macedir.org/entity-category";

/// Worked out from other fields on first use, and no part of the value.
#[derive(Clone, Debug, Default)]
pub struct Derived<T>(OnceLock<T>);

impl<T> PartialEq for Derived<T> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Endpoint {
    pub binding: String,
    pub location: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub response_location: Option<String>,
    pub index: Option<u32>,
    pub is_default: Option<bool>,
    #[serde(skip)]
    pub is_on_the_web: Derived<bool>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Key {
    pub certificate: String,
    /// The attribute `use`. Without it, a key serves both purposes.
    pub purpose: Option<String>,
    pub methods: Vec<String>,
    #[serde(skip)]
    pub public: Derived<Option<PKey<Public>>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RequestedAttribute {
    pub name: String,
    pub name_format: Option<String>,
    pub friendly_name: Option<String>,
    pub required: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AttributeService {
    pub index: Option<u32>,
    pub is_default: Option<bool>,
    pub requested: Vec<RequestedAttribute>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Descriptor {
    pub entity_id: String,
    pub name: Option<String>,
    /// A service provider's assertion consumer services, or an identity provider's sign-on services.
    pub endpoints: Vec<Endpoint>,
    pub logout: Vec<Endpoint>,
    pub keys: Vec<Key>,
    pub authn_requests_signed: bool,
    pub want_assertions_signed: bool,
    /// The earliest that applies, as written.
    pub valid_until: Option<String>,
    pub name_id_formats: Vec<String>,
    pub attribute_services: Vec<AttributeService>,
    pub entity_attributes: BTreeMap<String, Vec<String>>,
    pub signing_methods: Vec<String>,
    pub digest_methods: Vec<String>,
}

/// Metadata 2.2.3: the first marked as default, else the first not marked otherwise, else the first.
pub fn default_of<T>(items: impl Iterator<Item = T>, is_default: impl Fn(&T) -> Option<bool>) -> Option<T> {
    items.min_by_key(|item| match is_default(item) {
        Some(true) => 0,
        None => 1,
        Some(false) => 2,
    })
}

/// An endpoint that a browser can reach, by Redirect if there is a choice.
pub fn front_channel(endpoints: &[Endpoint]) -> Option<&Endpoint> {
    let reachable = |endpoint: &&Endpoint| {
        endpoint.is_on_the_web() && endpoint.response_location.as_deref().is_none_or(is_web_address)
    };
    [REDIRECT, POST].iter().find_map(|binding| endpoints.iter().filter(reachable).find(|e| e.binding == *binding))
}

impl Endpoint {
    fn is_on_the_web(&self) -> bool {
        *self.is_on_the_web.0.get_or_init(|| is_web_address(&self.location))
    }
}

impl Key {
    pub fn public(&self) -> Option<PKey<Public>> {
        self.public.0.get_or_init(|| certificate::public_key(&self.certificate)).clone()
    }

    /// False for an encryption key that the metadata only names.
    pub fn is_given(&self) -> bool {
        !self.certificate.is_empty()
    }
}

impl Descriptor {
    pub fn post_endpoints(&self) -> impl Iterator<Item = &Endpoint> {
        self.endpoints.iter().filter(|endpoint| endpoint.binding == POST && endpoint.is_on_the_web())
    }

    pub fn default_acs(&self) -> Result<&Endpoint> {
        default_of(self.post_endpoints(), |endpoint| endpoint.is_default).ok_or_else(|| {
            let listed = self.endpoints.iter().map(|e| format!("{} at {:?}", short_binding(&e.binding), e.location));
            let listed = if self.endpoints.is_empty() { "none".to_owned() } else { join(listed) };
            error!(
                Invalid,
                "it has no AssertionConsumerService with the HTTP-POST binding and an http(s) address \
                 (it lists: {listed}); enable that binding at the service provider"
            )
        })
    }

    pub fn keys_for(&self, purpose: &'static str) -> impl Iterator<Item = &Key> {
        self.keys.iter().filter(move |key| key.purpose.as_deref().is_none_or(|marked| marked == purpose))
    }

    pub fn trusted(&self, allow_sha1: bool) -> Trusted {
        let keys = self.keys_for("signing").filter_map(Key::public).collect();
        Trusted { keys, allow_sha1 }
    }

    pub fn expires_at(&self) -> Option<i64> {
        self.valid_until.as_deref().and_then(dates::parse_instant)
    }

    pub fn entity_attribute(&self, name: &str) -> &[String] {
        self.entity_attributes.get(name).map_or(&[], Vec::as_slice)
    }

    pub fn categories(&self) -> &[String] {
        self.entity_attribute(CATEGORY)
    }

    pub fn requested_attributes(&self, index: Option<u32>) -> &[RequestedAttribute] {
        let named = self.attribute_services.iter().find(|service| index.is_some() && service.index == index);
        let service = named.or_else(|| default_of(self.attribute_services.iter(), |service| service.is_default));
        service.map_or(&[], |service| &service.requested)
    }
}

pub fn short_binding(binding: &str) -> &str {
    binding.rsplit(':').next().unwrap_or(binding)
}
