//! Which certificates count: their roles, their renewal, and the lists that revoke them.

use std::fs;
use std::time::Duration;

use dself_client::{Client, Tls};
use dself_tests::{Folder, Node, PATIENCE, dself, eventually, fails, finish, succeeds};
use rcgen::{CertificateParams, DnType, ExtendedKeyUsagePurpose, Issuer, KeyPair};
use rustls_pki_types::CertificateDer;
use rustls_pki_types::pem::PemObject;
use tokio::time::{sleep, timeout};
use x509_cert::crl::CertificateList;
use x509_cert::der::{AnyRef, Decode, Encode};

/// A node, and the authority in `ca` that has signed its certificate.
struct Site {
    folder: Folder,
    node: Node,
}

impl Site {
    fn start() -> Self {
        let folder = Folder::default();
        succeeds(&["certs", &folder.path("alpha"), "--authority", &folder.path("ca")]);
        let node = Node::start("alpha", &["--tls", &folder.path("alpha")]);
        Self { folder, node }
    }

    fn certify(&self, name: &str, flags: &[&str]) -> String {
        succeeds(
            &[&["certs", &self.folder.path(name), "--authority", &self.folder.path("ca")], flags].concat(),
        )
    }

    /// Signs with the authority's key as another tool would, for a subject with this further field.
    fn sign(&self, name: &str, field: Option<(DnType, &str)>) {
        let ca = CertificateDer::from_pem_slice(self.read("ca/ca.pem").as_bytes()).unwrap();
        let mut authority = CertificateParams::default();
        let subject = x509_cert::Certificate::from_der(&ca).unwrap().tbs_certificate.subject.to_string();
        authority.distinguished_name.push(DnType::CommonName, subject.trim_start_matches("CN="));
        let issuer = Issuer::new(authority, KeyPair::from_pem(&self.read("ca/authority-key.pem")).unwrap());
        let (mut params, key) = (CertificateParams::default(), KeyPair::generate().unwrap());
        params.distinguished_name.push(DnType::CommonName, name);
        field.into_iter().for_each(|(kind, text)| params.distinguished_name.push(kind, text));
        params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ClientAuth];
        fs::create_dir(self.folder.path(name)).unwrap();
        self.write(&format!("{name}/cert.pem"), &params.signed_by(&key, &issuer).unwrap().pem());
        self.write(&format!("{name}/key.pem"), &key.serialize_pem());
        self.write(&format!("{name}/ca.pem"), &self.read("ca/ca.pem"));
    }

    fn read(&self, file: &str) -> String {
        fs::read_to_string(self.folder.path(file)).unwrap()
    }

    fn write(&self, file: &str, text: &str) {
        fs::write(self.folder.path(file), text).unwrap();
    }

    fn copy(&self, from: &str, to: &str) {
        fs::create_dir(self.folder.path(to)).unwrap();
        for file in ["ca.pem", "cert.pem", "key.pem"] {
            self.write(&format!("{to}/{file}"), &self.read(&format!("{from}/{file}")));
        }
    }

    /// Answers the authority's list as it then is.
    fn revoke(&self, name: &str) -> String {
        succeeds(&["certs", &self.folder.path("ca"), "--revoke", &self.folder.path(name)]);
        self.read("ca/crl.pem")
    }

    /// Waits until the bearer of a folder is told this when it asks for its role.
    #[track_caller]
    fn tells(&self, name: &str, words: &str) {
        let ask = ["eval", "--node", &self.node.url(), "--tls", &self.folder.path(name), "thisCaller role"];
        eventually(&format!("{name} is told {words}"), || {
            let finished = finish(dself(&ask), "");
            (finished.stdout + &finished.stderr).contains(words)
        });
    }
}

/// The list without the version field and the extensions, as `openssl ca` makes it when it has no `crlnumber`.
fn as_version_1(list: &str) -> String {
    let der = rustls_pki_types::CertificateRevocationListDer::from_pem_slice(list.as_bytes()).unwrap();
    let mut content = CertificateList::from_der(&der).unwrap().tbs_cert_list;
    content.crl_extensions = None;
    let content = content.to_der().unwrap();
    let content = Vec::<AnyRef>::from_der(&content).unwrap()[1..].to_vec().to_der().unwrap();
    let mut whole = Vec::<AnyRef>::from_der(&der).unwrap();
    whole[0] = AnyRef::from_der(&content).unwrap();
    let text = data_encoding::BASE64.encode(&whole.to_der().unwrap());
    format!("-----BEGIN X509 CRL-----\n{text}\n-----END X509 CRL-----\n")
}

#[test]
fn a_certificate_with_no_role_or_a_misspelt_one_is_refused() {
    let site = Site::start();
    let unit = |text| Some((DnType::OrganizationalUnitName, text));
    let fields = [
        unit("dself-caller"),
        unit("caller"),
        unit("dself:calller"),
        unit("dself:Admin"),
        Some((DnType::OrganizationName, "dself:caller")),
    ];
    for (index, field) in fields.into_iter().enumerate() {
        let name = format!("web{index}");
        site.sign(&name, field);
        site.tells(&name, "error (unauthenticated)");
        fails(&["certs", &site.folder.path(&name), "--authority", &site.folder.path("ca")], &["give --role"]);
    }
    site.sign("ann", unit("dself:admin"));
    site.tells("ann", "'admin'");

    site.sign("old", None);
    site.copy("old", "older");
    site.tells("old", "names no role");
    let start = ["node", "--name", "beta", "--listen", "127.0.0.1:0", "--tls", &site.folder.path("old")];
    fails(&start, &["cert.pem", "names no role", "dself certs"]);
    site.certify("old", &[]);
    site.tells("old", "'admin'");
    assert_eq!(site.read("old/key.pem"), site.read("older/key.pem"));
}

#[tokio::test]
async fn the_node_itself_refuses_a_certificate_with_no_role_and_says_why() {
    use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity};

    let site = Site::start();
    site.sign("printer", None);
    let tls = ClientTlsConfig::new()
        .ca_certificate(Certificate::from_pem(site.read("ca/ca.pem")))
        .identity(Identity::from_pem(site.read("printer/cert.pem"), site.read("printer/key.pem")));
    let endpoint = Endpoint::new(format!("https://{}", site.node.address())).unwrap();
    let channel = endpoint.tls_config(tls).unwrap().connect().await.unwrap();
    let request = dself_proto::v1::EvaluateRequest { source: "3".into(), ..Default::default() };
    let refusal =
        dself_proto::v1::objects_client::ObjectsClient::new(channel).evaluate(request).await.unwrap_err();
    assert!(
        refusal.code() == tonic::Code::Unauthenticated && refusal.message().contains("no role"),
        "{refusal}"
    );
}

#[test]
fn to_revoke_or_demote_a_folder_shuts_out_every_certificate_of_its_key() {
    let site = Site::start();
    for (name, flags) in [("laptop", &[][..]), ("web", &["--name", "web"]), ("till", &["--name", "first"])] {
        site.certify(name, flags);
        site.copy(name, &format!("earlier-{name}"));
    }
    site.certify("laptop", &[]);
    site.revoke("laptop");
    assert!(site.certify("web", &["--role", "caller"]).contains("revoked 1 certificate of web"));
    site.certify("till", &["--name", "second"]);
    succeeds(&["certs", &site.folder.path("ca"), "--revoke", "second"]);
    site.write("alpha/crl.pem", &site.read("ca/crl.pem"));
    for name in ["laptop", "earlier-laptop", "earlier-web", "till", "earlier-till"] {
        site.tells(name, "has been revoked");
    }
    site.tells("web", "web is a caller");
    site.tells("alpha", "'admin'");

    succeeds(&["certs", &site.folder.path("foreign")]);
    fails(&["certs", &site.folder.path("ca"), "--revoke", &site.folder.path("foreign")], &["has signed"]);
}

#[test]
fn the_newest_list_counts_wherever_it_is_in_the_file() {
    let site = Site::start();
    ["ann", "bob", "eve"].iter().for_each(|name| drop(site.certify(name, &[])));
    let [first, second, third] = ["ann", "bob", "eve"].map(|name| site.revoke(name));
    // A certificate that does not fit its key must not hold the list up.
    site.write("alpha/key.pem", &site.read("eve/key.pem"));
    site.write("alpha/crl.pem", &format!("{}{second}", first.trim_end()));
    site.tells("bob", "has been revoked");
    site.tells("eve", "'admin'");
    site.write("alpha/crl.pem", &format!("{first}{third}{second}"));
    site.tells("eve", "has been revoked");
}

#[tokio::test]
async fn while_a_list_cannot_be_used_nobody_of_its_issuer_is_let_in() {
    let mut site = Site::start();
    ["ann", "bob"].iter().for_each(|name| drop(site.certify(name, &[])));
    succeeds(&["certs", &site.folder.path("guest")]);
    let both = site.read("ca/ca.pem") + &site.read("guest/ca.pem");
    ["alpha/ca.pem", "guest/ca.pem"].iter().for_each(|file| site.write(file, &both));
    let list = site.revoke("ann");
    let tls = Tls::from_folder(site.folder.path("bob")).unwrap();
    let linked = Client::builder().tls(tls).connect(site.node.url()).await.unwrap();

    site.write("alpha/crl.pem", &as_version_1(&list));
    site.tells("bob", "version 1");
    site.tells("ann", "error (unauthenticated)");
    site.tells("guest", "'admin'");
    site.node.process.read_until("lets in nobody");

    // An open connection is checked at intervals, so it may serve for a moment longer.
    let cut_off = async {
        while linked.lobby().evaluate::<i64>("3").await.is_ok() {
            sleep(Duration::from_millis(50)).await;
        }
    };
    timeout(PATIENCE, cut_off).await.expect("the open connection is cut off");

    site.write("alpha/crl.pem", &format!("{}{list}", as_version_1(&list)));
    site.tells("bob", "'admin'");
    site.tells("ann", "has been revoked");

    // An open connection has the node look at its files.
    let watching = Tls::from_folder(site.folder.path("bob")).unwrap();
    let _linked = Client::builder().tls(watching).connect(site.node.url()).await.unwrap();
    std::fs::remove_file(site.folder.path("alpha/crl.pem")).unwrap();
    site.node.process.read_until("crl.pem has gone");
    site.tells("ann", "has been revoked");

    // Whose list this was to be cannot be told.
    site.write("alpha/crl.pem", &format!("{list}{}", &list[..60]));
    site.tells("bob", "not a whole revocation list");
    site.tells("guest", "not a whole revocation list");
}
