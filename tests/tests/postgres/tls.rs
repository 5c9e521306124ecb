//! Certificates as PostgreSQL's manual makes them, with `openssl`. Each verdict is held against that of `psql`.

use std::process::Command;

use dself_tests::{Folder, PASSWORD, Postgres, Process, dself};

const RECIPES: &str = "
    request() { openssl req -new -nodes -newkey rsa:2048 -keyout $1.key -out $1.csr -subj /CN=$2; }
    sign() { openssl x509 -req -in $1.csr -days ${days:-9} -CA $2.crt -CAkey $2.key -CAcreateserial -out $1.crt $3; }
    like() { cp $2.key $1.key; cp $2.csr $1.csr; echo $3 > $1.ext; }
    for name in root impostor; do openssl req -x509 -nodes -keyout $name.key -out $name.crt -subj /CN=root; done
    openssl req -x509 -nodes -keyout self.key -out self.crt -subj /CN=localhost
    request v1 localhost; sign v1 root
    like expired v1; days=-1 sign expired root
    like named v1 basicConstraints=CA:FALSE; sign named root '-extfile named.ext'
    like elsewhere v1 subjectAltName=DNS:db.example; sign elsewhere root '-extfile elsewhere.ext'
    like client v1 extendedKeyUsage=clientAuth; sign client root '-extfile client.ext'
    request middle middle; echo basicConstraints=CA:TRUE > middle.ext; sign middle root '-extfile middle.ext'
    like deep v1; sign deep middle; cat middle.crt >> deep.crt
    request user dself; sign user root
    like forged v1; sign forged user; cat user.crt >> forged.crt
    printf '[ca]\\ndefault_ca=it\\n[it]\\ndatabase=index\\ncrlnumber=number\\ndefault_md=sha256\\n' > ca.cnf
    touch index; echo 01 > number
    authority='openssl ca -config ca.cnf -cert root.crt -keyfile root.key'
    $authority -revoke named.crt; $authority -gencrl -crldays 9 -out root.crl
    mkdir -p home/.postgresql; cp root.crt home/.postgresql; chmod 600 user.key";

struct Site {
    database: Postgres,
    folder: Folder,
}

impl Site {
    fn start() -> Self {
        let folder = Folder::default();
        let made = Command::new("sh").args(["-ec", RECIPES]).current_dir(folder.path("")).output().unwrap();
        assert!(made.status.success(), "{}", String::from_utf8_lossy(&made.stderr));
        Self { database: Postgres::start(), folder }
    }

    fn give(&self, setting: &str, file: &str) {
        self.database.set(setting, &self.database.file(file, std::fs::read(self.folder.path(file)).unwrap()));
    }

    fn show(&self, name: &str) {
        self.give("ssl_key_file", &format!("{name}.key"));
        self.give("ssl_cert_file", &format!("{name}.crt"));
        self.database.set("ssl", "on");
    }

    fn url(&self, query: &str) -> String {
        format!("{}?{query}", self.database.url().replace("127.0.0.1", "localhost"))
    }

    /// With no cause, the node starts.
    #[track_caller]
    fn node_says(&self, url: &str, variables: &[(&str, &str)], cause: Option<&str>) {
        let name = uuid::Uuid::new_v4().to_string();
        let mut node = dself(&["node", "--name", &name, "--listen", "127.0.0.1:0", "--store", url]);
        node.current_dir(self.folder.path(""))
            .env("HOME", self.folder.path(""))
            .envs(variables.iter().copied());
        let said = Process::start_merged(node).read_until(cause.unwrap_or("listening on"));
        assert!(!said.contains(PASSWORD) && !said.contains("listening on"), "{said}");
    }

    #[track_caller]
    fn both_say(&self, query: &str, variables: &[(&str, &str)], cause: Option<&str>) {
        let mut psql = Command::new("psql");
        psql.args(["--no-psqlrc", "--command", "SELECT", &self.url(query)]).current_dir(self.folder.path(""));
        let psql = psql.env("HOME", self.folder.path("")).envs(variables.iter().copied()).output().unwrap();
        assert_eq!(psql.status.success(), cause.is_none(), "{query}: {psql:?}");
        self.node_says(&self.url(query), variables, cause);
    }
}

#[test]
fn a_server_is_trusted_when_libpq_trusts_it() {
    let site = Site::start();
    let (full, home) = ("sslmode=verify-full&sslrootcert=root.crt", [("HOME", "home")]);
    site.both_say("keepalives_idle=30", &[], None);
    site.both_say("", &[("PGREQUIRESSL", "1")], Some("does not support TLS"));

    site.show("self");
    site.both_say("sslmode=require", &[], None);
    site.both_say("sslmode=verify-full&sslrootcert=self.crt", &[], None);
    site.both_say("sslmode=require", &home, Some("not from an authority"));
    site.both_say("", &home, None);

    site.show("v1");
    site.both_say("", &[], None);
    site.both_say("sslmode=verify-full", &home, None);
    site.both_say("sslmode=verify-ca&sslrootcert=impostor.crt", &[], Some("not from an authority"));
    site.both_say(&format!("{full}&host=127.0.0.1"), &[], Some("common name"));
    site.both_say(&format!("{full}&sslcrl=root.crl"), &[], None);
    // Debian's libpq is too old for this.
    site.node_says(&site.url("sslrootcert=system"), &[("SSL_CERT_FILE", "root.crt")], None);
    site.node_says(
        &site.url("sslrootcert=system"),
        &[("SSL_CERT_FILE", "self.crt")],
        Some("not from an authority"),
    );

    for (name, cause) in [
        ("expired", Some("has expired")),
        ("elsewhere", Some("common name")),
        ("client", Some("not meant for a server")),
        ("forged", Some("not from an authority")),
        ("deep", None),
        ("named", None),
    ] {
        site.show(name);
        site.both_say(full, &[], cause);
    }
    site.both_say(&format!("{full}&sslcrl=root.crl"), &[], Some("has been revoked"));

    site.show("v1");
    site.database.set("ssl_max_protocol_version", "TLSv1.2");
    site.both_say(full, &[], None);
    site.both_say(&format!("{full}&ssl_min_protocol_version=TLSv1.3"), &[], Some("TLS"));

    site.give("ssl_ca_file", "root.crt");
    site.database.file("data/pg_hba.conf", "hostssl all all 127.0.0.1/32 cert");
    site.database.control(&["restart"]);
    site.both_say(full, &[], Some("client certificate"));
    site.both_say(&format!("{full}&sslcert=user.crt&sslkey=user.key"), &[], None);
}
