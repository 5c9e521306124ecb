//! The error record that a 500 names.

use dself_tests::succeeds;

use super::Site;

const API: &str = "api <- (|
    share = web post: '/shares/{n}' Do: [| :request. heads | heads: (request at: 'n') asInteger. [9 / heads] atomically].
    live = web get: '/live' Do: [| why <- 'live' | why foo].
    absent = web get: '/absent' Do: [error: 'no such claim' Code: 'notFound'] |)";

#[test]
fn a_500_names_a_record_that_has_the_request_but_not_its_credentials() {
    let mut site = Site::start(API, &["--data", "$FOLDER/data"]);
    let headers = ["Authorization: Bearer hush", "Cookie: hush", "Idempotency-Key: k"];
    for _ in 0..2 {
        assert_eq!(site.port.ask("POST /shares/0", &headers, "tea").problem(500)["errorRecord"], 1);
    }
    assert_eq!(site.port.ask("GET /live", &["Accept: text/event-stream"], "").problem(500)["errorRecord"], 2);
    assert_eq!((site.port.get("/absent").0, site.port.get("/nowhere").0), (404, 404));
    site.restart();

    assert_eq!(site.evaluate("errorRecords size"), "2");
    let shown = succeeds(&["errors", "--node", &site.node.url(), "1"]);
    for part in ["the request POST /shares/0", "division by zero", "heads = 0"] {
        assert!(shown.contains(part), "{part} is not in {shown}");
    }
    let request = "((errorRecords at: 1) stack last locals at: 'request')";
    assert_eq!(site.evaluate(&format!("{request} text")), "'tea'");
    assert!(!site.evaluate(&format!("{request} headers")).contains("hush"));
}
