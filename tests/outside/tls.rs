//! HTTPS from certificate files.

use std::fs;

use ureq::tls::{Certificate, RootCerts, TlsConfig};

use crate::harness::{Bench, run, send_trusting};

/// Writes `NAME.crt` and `NAME.key`.
fn write_certificate(bench: &Bench, name: &str) -> TlsConfig {
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    fs::write(bench.path(&format!("{name}.crt")), made.cert.pem()).unwrap();
    fs::write(bench.path(&format!("{name}.key")), made.signing_key.serialize_pem()).unwrap();
    let trusted = Certificate::from_der(made.cert.der()).to_owned();
    #[expect(deprecated, reason = "the daemon's own provider")]
    let provider = rustls::crypto::ring::default_provider().into();
    TlsConfig::builder()
        .unversioned_rustls_crypto_provider(provider)
        .root_certs(RootCerts::new_with_certs(&[trusted]))
        .build()
}

#[test]
fn a_certificate_that_comes_late_is_served_and_control_does_not_wait_for_it() {
    let (mut bench, _rack) = Bench::with_packs(1);
    bench.set("http", "tls_certificate", "own.crt");
    bench.set("http", "tls_key", "own.key");
    let (token, daemon) = (bench.token("viewer"), bench.start());
    assert!(daemon.process.wait_for_log("own.crt cannot be read").contains("Control goes on"));
    daemon.process.wait_for_log("rack-1 is online");

    let trust = write_certificate(&bench, "own");
    assert!(daemon.url().starts_with("https://"));
    let (url, bearer) = (format!("{}/api/v1/session", daemon.url()), format!("Bearer {token}"));
    let answer = send_trusting(trust, "PUT", &url, &[("authorization", &bearer)], "");
    assert!(answer.header("set-cookie").unwrap().ends_with("; Secure"));

    write_certificate(&bench, "other");
    let status = |ca: &str| {
        run(&["status", "--url", daemon.url(), "--ca", bench.path(ca).to_str().unwrap()], "")
    };
    assert!(status("own.crt").stdout.contains("rack-1"));
    for untrusting in [status("other.crt"), run(&["status", "--url", daemon.url()], "")] {
        let is_told = untrusting.stderr.contains("no secure connection");
        assert!(untrusting.code == Some(1) && is_told, "{untrusting:?}");
    }
    assert_eq!(status("own.key").code, Some(2));
}

#[test]
fn check_says_what_is_wrong_with_a_certificate_or_key() {
    let (mut bench, _rack) = Bench::with_packs(1);
    for name in ["own", "other"] {
        write_certificate(&bench, name);
    }
    for (certificate, key, code, told) in [
        ("own.crt", "own.key", 0, "https://"),
        ("absent.crt", "own.key", 2, "absent.crt cannot be read"),
        ("own.key", "own.key", 2, "own.key has no certificate"),
        ("own.crt", "own.crt", 2, "own.crt has no private key"),
        ("own.crt", "other.key", 2, "other.key is not the key of"),
    ] {
        bench.set("http", "tls_certificate", certificate);
        bench.set("http", "tls_key", key);
        let ended = run(&["check", "--config", &bench.config_file()], "");
        let said = format!("{}{}", ended.stdout, ended.stderr);
        assert!(ended.code == Some(code) && said.contains(told), "{ended:?}");
    }
}
