//! A registered service provider: its metadata, its settings, and what follows from the two.

use openssl::pkey::Id;
use serde::{Deserialize, Serialize};

use super::descriptor::Descriptor;
use super::settings::Settings;
use crate::error::Result;
use crate::text::dates;
use crate::xml::encrypt::{Cipher, OAEP, OAEP_MGF1P, Recipient};
use crate::xml::sign::{Signer, SigningKey};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Origin {
    /// An administrator vouches for it, so its `validUntil` only warns.
    #[default]
    Upload,
    Url(String),
    Federation(String),
}

#[derive(Clone, Debug, Default)]
pub struct Provider {
    pub descriptor: Descriptor,
    pub settings: Settings,
    pub origin: Origin,
    /// The application whose tokens it gets.
    pub application: Option<String>,
}

impl Provider {
    pub fn entity_id(&self) -> &str {
        &self.descriptor.entity_id
    }

    pub fn name(&self) -> &str {
        self.settings.name.as_deref().or(self.descriptor.name.as_deref()).unwrap_or(self.entity_id())
    }

    pub fn is_federated(&self) -> bool {
        matches!(self.origin, Origin::Federation(_))
    }

    pub fn must_sign_requests(&self) -> bool {
        self.settings.require_signed_requests.unwrap_or(self.descriptor.authn_requests_signed)
    }

    pub fn check_fresh(&self, now: i64) -> Result<()> {
        match self.descriptor.expires_at() {
            Some(end) if end <= now && self.origin != Origin::Upload => Err(error!(
                Forbidden,
                "the metadata of {} expired at {} (validUntil); its source must publish a newer copy",
                self.entity_id(),
                dates::instant(end)
            )),
            _ => Ok(()),
        }
    }

    pub fn signer<'a>(&self, key: &'a SigningKey) -> Result<Signer<'a>> {
        Signer::new(key, &self.descriptor.signing_methods, &self.descriptor.digest_methods)
    }

    pub fn encrypts(&self) -> bool {
        let marked =
            || self.descriptor.keys.iter().any(|key| key.purpose.as_deref() == Some("encryption") && key.is_given());
        self.settings.encrypt.unwrap_or_else(marked)
    }

    /// `None` for clear text. Where encryption is due and cannot be done, that is an error and never clear text.
    pub fn recipient(&self) -> Result<Option<Recipient>> {
        if !self.encrypts() {
            return Ok(None);
        }
        let mut keys: Vec<_> = self.descriptor.keys_for("encryption").collect();
        keys.sort_by_key(|key| key.purpose.is_none());
        let usable = keys.into_iter().find_map(|entry| {
            let key = entry.public().filter(|key| key.id() == Id::RSA && key.bits() >= 1024)?;
            Some((key, &entry.methods))
        });
        let (key, methods) = usable.ok_or_else(|| {
            error!(Invalid, "its metadata has no readable RSA key to encrypt for; add one, or set encrypt=false")
        })?;
        let declares = |uri: &str| methods.iter().any(|method| method == uri);
        let declared = Cipher::ALL.into_iter().find(|cipher| declares(cipher.uri()));
        let cipher = self.settings.cipher.or(declared).unwrap_or(Cipher::Aes256Gcm);
        let transport = if declares(OAEP) && !declares(OAEP_MGF1P) { OAEP } else { OAEP_MGF1P };
        Ok(Some(Recipient { key, cipher, transport }))
    }
}
