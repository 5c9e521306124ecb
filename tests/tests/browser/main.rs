//! The inspector's page, and pages that use routes, in headless Chromium, against real nodes.
//!
//! These need Chromium, so they are not part of `cargo test --workspace`. `.ci/checks/inspector` runs them.

mod chromium;
mod web;

use chromium::Chromium;
use dself_tests::{Folder, Node, succeeds};

const RESULT: &str = "#transcript li:last-child .outcome";

/// The selector of a part of the outliner that is called, say, `taxi on alpha`.
fn within(outliner: &str, part: &str) -> String {
    format!("[aria-label='{outliner}'] {part}")
}

fn slot(outliner: &str) -> String {
    within(outliner, ".row .name")
}

fn connection(name: &str, node: &Node) -> String {
    format!("--connect={name}={}", node.url())
}

fn open(url: &str) -> Chromium {
    let mut browser = Chromium::start();
    browser.visit(url);
    browser.see(&slot("lobby on alpha"), "globals");
    browser
}

/// Types at the prompt, which must have the focus, and waits for an outcome with this text.
#[track_caller]
fn evaluate(browser: &mut Chromium, source: &str, outcome: &str) {
    browser.write(source);
    browser.press("Enter");
    browser.see(RESULT, outcome);
}

#[test]
fn an_outliner_follows_its_object_to_another_node() {
    let beta = Node::start("beta", &[]);
    let (alpha, url) = Node::start_inspected("alpha", &[&connection("beta", &beta)]);
    let mut console = alpha.console();
    console.value("cart <- (| parent* = traits clonable. count <- 1 |)");
    let mut browser = open(&url);
    browser.click(&slot("lobby on alpha"), "cart");
    browser.see(&slot("cart on alpha"), "count");
    console.value("(cart _MoveTo: beta) count: 4711");
    browser.see("[aria-label$='on beta'] .row", "4711");
}

#[test]
fn editing_a_remote_parents_method_changes_the_heirs_answer() {
    let beta = Node::start("beta", &[]);
    beta.console().value("greeter <- (| parent* = traits clonable. greet = ('Hello, ', name) |)");
    let (alpha, url) = Node::start_inspected("alpha", &[&connection("beta", &beta)]);
    let mut console = alpha.console();
    console.value("heir <- (| parent* = beta greeter. name = 'Ada' |)");

    let mut browser = open(&url);
    browser.click(&slot("lobby on alpha"), "heir");
    browser.click(&slot("heir on alpha"), "parent");
    browser.see(&slot("greeter on beta"), "greet");
    let colour =
        |outliner| format!("getComputedStyle(document.querySelector(\"{}\")).color", within(outliner, "h2"));
    browser.await_truth(&format!("{} !== {}", colour("heir on alpha"), colour("greeter on beta")));
    browser.click(&within("heir on alpha", "footer button"), "Evaluate");
    evaluate(&mut browser, "greet", "'Hello, Ada'");

    browser.click(&slot("greeter on beta"), "greet");
    browser.write("greet = (3 + 4 * 7)");
    browser.press("Ctrl+Enter");
    browser.see(".editor .failure", "error (syntax)");
    browser.see(".editor .failure mark", "*");
    browser.see(".editor.changed", "greet = (3 + 4 * 7)");
    assert_eq!(console.value("heir greet"), "'Hello, Ada'");

    browser.write("greet = ('Goodbye, ', name)");
    browser.click(".editor button", "Save");
    browser.see(".editor .note", "Saved");
    browser.press("Escape / ArrowUp Enter");
    browser.see(RESULT, "'Goodbye, Ada'");
    assert_eq!(console.value("heir greet"), "'Goodbye, Ada'");

    // A change made elsewhere shows by itself, and does not overwrite what is being typed.
    browser.click(".editor textarea", "");
    browser.write("greet = ('draft')");
    console.value("beta greeter _AddSlots: (| greet = ('Hi, ', name). mood = 'calm' |)");
    browser.see(&within("greeter on beta", ".row"), "'calm'");
    browser.see(".editor .note", "Changed on the node");
    browser.see(".editor", "'draft'");
    browser.click(".editor button", "Revert");
    browser.see(".editor", "'Hi, '");
}

#[test]
fn the_keyboard_reaches_slots_cells_and_the_evaluator() {
    let (alpha, url) = Node::start_inspected("alpha", &[]);
    alpha.console().value(
        "dog <- (| parent* = traits clonable. name <- 'Rex'. wag = (self) |).
        (cells of: dog) insert: (cells lookup: [| :m | nil])",
    );
    let mut browser = open(&url);
    browser.press("ArrowDown ArrowDown ArrowDown");
    browser.see(":focus .name", "dog");
    browser.press("ArrowRight");
    browser.see(&slot("dog on alpha"), "name");
    browser.press("c");
    let tags =
        browser.script("[...document.querySelectorAll('.chain .tag')].map(it => it.textContent).join(' ')");
    assert_eq!(tags, "head lookup slot slot function parents");

    browser.press("c a");
    browser.write("speak = (name, ' barks')");
    browser.press("Ctrl+Enter");
    browser.see(&slot("dog on alpha"), "speak");
    browser.press("e");
    evaluate(&mut browser, "speak", "'Rex barks'");
    evaluate(&mut browser, "'spinning' printLine. [] loop", "Running");
    browser.see("#transcript .output", "spinning");
    browser.press("Escape");
    browser.see(RESULT, "error (cancelled)");
    browser.press("Escape x");
    browser.see(":focus .name", "dog");
    assert_eq!(browser.script("document.querySelectorAll('.outliner').length"), 1);

    browser.reload();
    browser.see(&slot("lobby on alpha"), "dog");
    browser.press("/ ArrowUp ArrowUp");
    assert_eq!(browser.script("document.activeElement.value"), "speak");
}

#[test]
fn markup_in_the_world_is_shown_as_text() {
    const MARKUP: &str = "<img src=x onerror=alert(1)><i>";
    let (alpha, url) = Node::start_inspected("alpha", &[]);
    alpha.console().value(&format!(
        "odd <- (| {{}} = '{MARKUP}'. parent* = lobby. text = '{MARKUP}'. code = ('{MARKUP}' size).
            printString = '{MARKUP}' |)"
    ));
    let mut browser = open(&url);
    browser.click(&slot("lobby on alpha"), "odd");
    for part in [".about", ".label", ".body"] {
        browser.see(&within("odd on alpha", part), MARKUP);
    }
    browser.press("e");
    evaluate(&mut browser, "printLine", MARKUP);
    browser.see("#transcript .output", MARKUP);
    evaluate(&mut browser, "error: text", &format!("error (user) {MARKUP}"));
    assert_eq!(browser.script("document.querySelectorAll('main img, main i').length"), 0);
    assert!(browser.faults.is_empty(), "{:?}", browser.faults);

    // The policy would stop a slip in the page's code too, and the browser reports that it did.
    assert_eq!(
        browser.script("try { document.body.innerHTML = '' } catch (error) { error.name }"),
        "TypeError"
    );
    browser.faults.clear();
}

#[test]
fn a_slot_can_be_clicked_while_its_value_changes() {
    let (alpha, url) = Node::start_inspected("alpha", &[]);
    let mut console = alpha.console();
    console.value("live <- 3");
    let mut browser = open(&url);
    browser.click_slowly(&slot("lobby on alpha"), "live", |browser| {
        console.value("live: (| inside = 4 |)");
        browser.see(&within("lobby on alpha", ".row"), "inside");
    });
    browser.see(&slot("live on alpha"), "inside");
}

#[test]
fn a_node_can_be_clicked_while_the_map_is_drawn_again() {
    let beta = Node::start("beta", &[]);
    let (_alpha, url) = Node::start_inspected("alpha", &[&connection("beta", &beta)]);
    let mut browser = open(&url);
    browser.see("#map .latency", "s");
    browser.click_slowly("#map .member .initial", "b", |browser| {
        browser.script("window.oldDisc = document.querySelector('#map .member')");
        browser.await_truth("!window.oldDisc.isConnected");
    });
    browser.see(&slot("lobby on beta"), "globals");
}

#[test]
fn a_large_collection_is_paged() {
    let (alpha, url) = Node::start_inspected("alpha", &[]);
    alpha
        .console()
        .value("many <- list copyRemoveAll. 25000 do: [| :i | many add: 'item ', i printString]. nil");
    let mut browser = open(&url);
    browser.click(&slot("lobby on alpha"), "many");
    browser.click(&within("many on alpha", "footer button:not([hidden])"), "Elements");
    let part = |part| within("many asVector on alpha", part);
    browser.see(&part(".pager"), "to 99 of 25,000");
    browser.click(&part(".pager button"), "›");
    browser.see(&part(".row"), "'item 199'");
    assert_eq!(browser.script(&format!("document.querySelectorAll(\"{}\").length", part(".row"))), 100);
    browser.click(&part(".pager input"), "");
    browser.write("24990");
    browser.press("Enter");
    browser.see(&part(".row"), "'item 24999'");
    browser.see(&part(".pager button:disabled"), "›");
}

/// Its picture is in the documentation.
#[test]
fn a_table_is_a_grid_that_is_paged_and_sorted_by_its_indexes() {
    const MARKUP: &str = "<img src=x onerror=alert(1)>";
    let (alpha, url) = Node::start_inspected("alpha", &[]);
    let mut console = alpha.console();
    console.value(
        "claim <- (| parent* = traits clonable. id. title. state <- 'open'. amount. clerk |)
        ada <- (| desk = 7 |). claims <- table copy. byId <- claims uniqueIndexOn: 'id'
        queue <- claims indexOn: 'amount state'. titles <- ('Taxi' & 'Hotel, two nights' & 'Train to Lyon') asVector
        1 to: 250 Do: [| :i |
            claims add: (((claim copy id: i) title: (titles at: i % 3)) amount: (i * 37) % 251) .
            i even ifTrue: [((byId at: i) state: 'paid') clerk: ada]]. nil",
    );
    let mut browser = open(&url);
    let part = |part| within("claims on alpha", part);
    let first_id = part("tbody tr:first-child td:nth-of-type(1)");
    browser.click(&slot("lobby on alpha"), "claims");
    browser.see(&part(".grid .pager"), "to 99 of 250");
    browser.click(&part(".grid .pager button"), "›");
    browser.see(&first_id, "101");
    browser.click(&part("th button"), "amount");
    browser.see(&first_id, "95");
    browser.click(&part(".orders button"), "amount state");
    browser.see(&part("th[aria-sort=descending]"), "amount");
    browser.see(&first_id, "156");
    browser.photograph("grid", "dark");
    browser.photograph("grid", "light");

    console.value(&format!("((byId at: 42) amount: 999) title: '{MARKUP}'. nil"));
    browser.see(&part("tbody tr:first-child"), MARKUP);
    assert_eq!(browser.script("document.querySelectorAll('main img').length"), 0);
    console.value("queue drop");
    browser.see(&part(".orders [aria-pressed=true]"), "arrival");
    browser.click(&part("tbody button"), "ada");
    browser.see(&slot("ada on alpha"), "desk");
    browser.click(&part("tbody th button"), "0");
    browser.see(&within("row 0 on alpha", ".row"), "250");

    browser.click(&slot("lobby on alpha"), "byId");
    browser.see(&within("byId on alpha", ".orders"), "250 rows");
    browser.press("g");
    browser.see(&slot("byId on alpha"), "isUnique");
}

#[test]
fn the_page_says_why_it_has_no_link_and_comes_back() {
    let (mut alpha, url) = Node::start_inspected("alpha", &[]);
    let mut browser = Chromium::start();
    let (site, _) = url.split_once('#').expect("a secret");
    browser.visit(site);
    browser.see("#notice", "The secret is missing or wrong");
    browser.visit(&url);
    browser.see(&slot("lobby on alpha"), "globals");
    assert_eq!(browser.script("location.href"), site, "the secret leaves the address bar");

    alpha.process.kill();
    browser.see("#notice:not([hidden])", "does not answer");
    let mut successor =
        Node::start("alpha", &["--http", site.trim_start_matches("http://").trim_end_matches('/')]);
    browser.see("#notice", "The secret is missing or wrong");
    successor.console().value("reborn <- true");
    browser.visit(&successor.inspector_url());
    browser.see(&slot("lobby on alpha"), "reborn");
    browser.press("/");
    evaluate(&mut browser, "reborn", "true");
}

/// Its picture is in the documentation.
#[test]
fn the_history_shows_diffs_and_undo_takes_a_remote_parents_change_back() {
    const MARKUP: &str = "<img src=x onerror=alert(1)>";
    let (beta, folder) = (Node::start("beta", &[]), Folder::default());
    let apply = |message: &str, fee: &str, more: &str| {
        let source = format!(
            "pricing <- (| parent* = traits clonable.
    limit <- 100.{more}
    total = (
        amount > limit ifTrue: [^ amount].
        amount + {fee}) |)"
        );
        succeeds(&[
            "apply",
            "--node",
            &beta.url(),
            "--message",
            message,
            &folder.file("pricing.self", source),
        ]);
    };
    apply("Charge for delivery", "5", "");
    let (alpha, url) = Node::start_inspected("alpha", &[&connection("beta", &beta)]);
    let mut console = alpha.console();
    console.value("order <- (| parent* = beta pricing. amount <- 21 |)");
    beta.console().value("pricing _AddSlots: (| currency = 'EUR' |)");
    apply("Raise the fee", "fee", " fee = 50.");

    let mut browser = open(&url);
    browser.click(&slot("lobby on alpha"), "order");
    browser.click(&slot("order on alpha"), "parent");
    browser.see(&slot("pricing on beta"), "fee");
    browser.press("h");
    browser.see(".changes [open] summary", "Raise the fee");
    browser.see(".diff .removed", "amount + 5");
    browser.see(".diff .added", "amount + fee");
    browser.photograph("history", "dark");
    browser.photograph("history", "light");

    // A later change to the same slot stands in the way, until it is undone too.
    console.value(&format!("beta pricing _AddSlots: (| total = ('{MARKUP}') |)"));
    browser.see(".changes summary", "~ total");
    browser.click(".changes [open] button", "Undo");
    browser.see(".changes .failure", "error (conflict)");
    browser.click(".changes summary", "~ total");
    browser.see(".diff .added", MARKUP);
    browser.click(".changes li:first-child button", "Undo");
    browser.see(".changes summary", "undoes 4");
    assert_eq!(console.value("order total"), "71");
    browser.click(".changes [open]:not(.undone) button", "Undo");
    browser.see(".changes .undone summary", "Raise the fee");
    assert_eq!(console.value("order total"), "26");
    assert_eq!(browser.script("document.querySelectorAll('main img, .changes .failure').length"), 0);
}

/// Its picture is the one in the documentation.
#[test]
fn the_map_shows_peers_latency_and_locks_as_they_change() {
    let mut gamma = Node::start("gamma", &[]);
    gamma
        .console()
        .value("ledger <- (| parent* = traits clonable. total <- 3440. entries = list copyRemoveAll |)");
    gamma.console().value("(cells of: ledger) insert: (cells function: 'total:' Do: [| :m | m proceed])");
    let beta = Node::start("beta", &[&connection("gamma", &gamma)]);
    let mut on_beta = beta.console();
    on_beta.value(
        "schema <- (| parent* = traits clonable. limit <- 100.
    after: s = (
    s = 'filed' ifTrue: [^ 'checked'].
    amount > limit ifTrue: [^ 'approved'].
    'paid').
    advance = (step: (after: step)) |)",
    );
    let (alpha, url) =
        Node::start_inspected("alpha", &[&connection("beta", &beta), &connection("gamma", &gamma)]);
    let mut on_alpha = alpha.console();
    on_alpha.value(
        "taxi <- (| flow* <- beta schema. title <- 'Taxi to the airport'. amount <- 40. step <- 'filed'.
            books = gamma ledger |)",
    );

    let mut browser = open(&url);
    browser.see("#locks", "None is held");
    on_beta.value("gamma ledger _Lock: lobby");
    on_alpha.value("[gamma ledger withLock: [nil]] fork");
    browser.click(&slot("lobby on alpha"), "taxi");
    browser.click(&slot("taxi on alpha"), "flow");
    browser.click(&slot("taxi on alpha"), "books");
    browser.click(&within("ledger on gamma", "footer button"), "Cells");
    browser.click(&slot("schema on beta"), "after:");
    browser.click(&within("taxi on alpha", "footer button"), "Evaluate");
    evaluate(&mut browser, "advance step", "'checked'");
    evaluate(&mut browser, "books total + amount", "3480");
    browser.see(&within("taxi on alpha", ".row"), "'checked'");
    browser.see("#locks p", "held frombeta");
    browser.see("#locks p", "awaited fromalpha");
    browser.see("#map .member:has(.padlock)", "gamma");
    browser.await_truth("document.querySelectorAll('#map .latency:not(.down)').length === 3");
    browser.photograph("inspector", "dark");
    browser.photograph("inspector", "light");

    gamma.process.kill();
    browser.see("#map .member.down", "gamma");
    browser.see(&within("ledger on gamma", ".failure"), "error (unreachable)");
    browser.see("#locks", "None is held");
}

#[test]
fn a_workflow_shows_its_stack_and_can_be_retried_or_cancelled() {
    const MARKUP: &str = "<img src=x onerror=alert(1)>";
    let (alpha, url) = Node::start_inspected("alpha", &[]);
    let mut console = alpha.console();
    console.value(&format!(
        "claim <- (| parent* = traits clonable. amount <- 40. verdict.
    run = (| total |
        total: amount * 2.
        [verdict] await.
        total + fee).
    start: name = ([run] forkWorkflowNamed: name. self) |)
        (claim copy start: 'taxi') verdict: 'approved'. claim copy start: 'hotel'. claim copy start: '{MARKUP}'"
    ));
    let mut browser = open(&url);
    browser.see("#workflows", "2 running");
    browser.click("#workflows button", "1 stopped");
    browser.click("#workflow-groups button", "taxi");
    browser.see("#workflow .failure", "notUnderstood: ");
    browser.see("#workflow [aria-current]", "total + fee");
    browser.see("#workflow dl", "total80");
    browser.photograph("workflows", "light");

    console.value("defaultBehavior _AddSlots: (| fee = 1 |)");
    browser.click("#workflow button", "Retry");
    browser.see("#workflow", "It answered 81");

    browser.click("#workflow-groups button", MARKUP);
    browser.see("#workflow [open] [aria-current]", "[verdict] await");
    browser.see("#workflow button:disabled", "Retry");
    assert_eq!(browser.script("document.querySelectorAll('dialog img').length"), 0);
    browser.click("#workflow button", "Cancel");
    browser.see("#workflow .state", "cancelled");
    assert_eq!(console.value("workflows running"), "1");

    browser.click("#workflow-name", "");
    browser.write("nobody");
    browser.press("Enter");
    browser.see("#workflow .failure", "no workflow named 'nobody'");
}

#[test]
fn an_error_record_shows_its_frames_and_opens_their_objects() {
    const MARKUP: &str = "<img src=x onerror=alert(1)>";
    let (alpha, url) = Node::start_inspected("alpha", &[]);
    let mut console = alpha.console();
    console.value(&format!(
        "desk <- (| parent* = traits clonable. filed <- 17.
    file: amount = (| claim |
        claim: (| owner <- 'ann' |) _Clone.
        amount + fee) |)
        [error: '{MARKUP}'] fork. nil"
    ));
    let mut browser = open(&url);
    browser.see("#errors", "1 record");
    console.evaluate("3 do: [[desk file: 40] fork]. nil");
    browser.click("#errors button", "2 records");
    browser.click("#error-records button", "3 times");
    browser.see("#error .failure", "notUnderstood");
    browser.see("#error [aria-current]", "amount + fee");
    browser.see("#error dl", "amount40");
    browser.photograph("errors", "light");

    browser.click("#error dd button", "an object");
    browser.see("#workspace", "'ann'");

    browser.click("#errors button", "2 records");
    browser.click("#error-records button", MARKUP);
    browser.see("#error .failure", MARKUP);
    assert_eq!(browser.script("document.querySelectorAll('dialog img').length"), 0);
    browser.click("#error header button", "Clear");
    browser.see("#error h3", "Record 2");
    browser.see("#errors", "1 record");
}
