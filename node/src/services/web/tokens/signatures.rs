//! Has `jsonwebtoken` check signatures with ring.

use jsonwebtoken::crypto::{CryptoProvider, JwtVerifier, KeyUtils};
use jsonwebtoken::errors::{ErrorKind, Result};
use jsonwebtoken::signature::{self, Verifier};
use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey, DecodingKeyKind};
use ring::signature::{self as scheme, RsaPublicKeyComponents, UnparsedPublicKey};

static RING: CryptoProvider = CryptoProvider {
    signer_factory: |_, _| Err(ErrorKind::UnsupportedAlgorithm.into()),
    verifier_factory,
    key_utils: KeyUtils::new_unimplemented(),
};

/// A service that embeds a node may have a provider of its own, which is left to it.
pub fn install() {
    if CryptoProvider::try_get_default().is_none() {
        _ = RING.install_default();
    }
}

/// With a shared key, anyone who could check a token could make one.
pub fn is_supported(algorithm: Algorithm) -> bool {
    !AlgorithmFamily::Hmac.algorithms().contains(&algorithm)
}

fn verifier_factory(algorithm: &Algorithm, key: &DecodingKey) -> Result<Box<dyn JwtVerifier>> {
    Ok(Box::new(Key(*algorithm, key.kind().clone())))
}

struct Key(Algorithm, DecodingKeyKind);

impl JwtVerifier for Key {
    fn algorithm(&self) -> Algorithm {
        self.0
    }
}

impl Verifier<Vec<u8>> for Key {
    fn verify(&self, message: &[u8], signature: &Vec<u8>) -> std::result::Result<(), signature::Error> {
        let on_curve = |curve| match &self.1 {
            DecodingKeyKind::SecretOrDer(point) => {
                UnparsedPublicKey::new(curve, point).verify(message, signature).ok()
            }
            DecodingKeyKind::RsaModulusExponent { .. } => None,
        };
        let by_rsa = |padding| match &self.1 {
            DecodingKeyKind::RsaModulusExponent { n, e } => {
                // Some providers write a sign byte, which ring refuses.
                let [n, e] = [n, e].map(|number| number.strip_prefix(&[0]).unwrap_or(number));
                RsaPublicKeyComponents { n, e }.verify(padding, message, signature).ok()
            }
            DecodingKeyKind::SecretOrDer(_) => None,
        };
        let verified = match self.0 {
            Algorithm::RS256 => by_rsa(&scheme::RSA_PKCS1_2048_8192_SHA256),
            Algorithm::RS384 => by_rsa(&scheme::RSA_PKCS1_2048_8192_SHA384),
            Algorithm::RS512 => by_rsa(&scheme::RSA_PKCS1_2048_8192_SHA512),
            Algorithm::PS256 => by_rsa(&scheme::RSA_PSS_2048_8192_SHA256),
            Algorithm::PS384 => by_rsa(&scheme::RSA_PSS_2048_8192_SHA384),
            Algorithm::PS512 => by_rsa(&scheme::RSA_PSS_2048_8192_SHA512),
            Algorithm::ES256 => on_curve(&scheme::ECDSA_P256_SHA256_FIXED),
            Algorithm::ES384 => on_curve(&scheme::ECDSA_P384_SHA384_FIXED),
            Algorithm::EdDSA => on_curve(&scheme::ED25519),
            _ => None,
        };
        verified.ok_or_else(signature::Error::new)
    }
}

#[cfg(test)]
mod tests {
    use jsonwebtoken::jwk::Jwk;
    use jsonwebtoken::{DecodingKey, crypto, decode_header};

    /// The samples are public keys, each with tokens that PyJWT signed.
    #[test]
    fn each_algorithm_accepts_its_own_signature_and_no_other_text() {
        super::install();
        let samples: Vec<(Jwk, Vec<String>)> = serde_json::from_str(include_str!("samples.json")).unwrap();
        assert_eq!(samples.iter().flat_map(|(_, tokens)| tokens).count(), 9);
        for (key, tokens) in samples {
            for token in tokens {
                let (key, algorithm) =
                    (DecodingKey::from_jwk(&key).unwrap(), decode_header(&token).unwrap().alg);
                let (text, signature) = token.rsplit_once('.').unwrap();
                let verify =
                    |text: &str| crypto::verify(signature, text.as_bytes(), &key, algorithm).unwrap();
                assert_eq!([verify(text), verify(&text[1..])], [true, false], "{algorithm:?}");
            }
        }
    }
}
