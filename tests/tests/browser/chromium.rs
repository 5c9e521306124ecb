//! Drives a headless Chromium through the DevTools protocol, on a pipe.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use dself_tests::PATIENCE;
use serde_json::{Value, json};
use tempfile::TempDir;

/// Chromium wants the pipe on descriptors 3 and 4, and a shell can put it there without `unsafe`.
const LAUNCH: &str = r#"exec "$0" "$@" 3<&0 4>&1 </dev/null >&2"#;
/// The error for a script whose page was replaced while it ran.
const PAGE_GONE: i64 = -32000;
const FLAGS: &[&str] = &[
    "--headless",
    "--remote-debugging-pipe",
    // Its sandbox cannot start as root in a container. It is shown only the node's own page.
    "--no-sandbox",
    "--disable-gpu",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

/// A browser with one tab, which is closed when this is dropped.
pub struct Chromium {
    child: Child,
    messages: Receiver<Value>,
    last_call: u64,
    session: Option<Value>,
    /// Uncaught exceptions, and whatever the content security policy has blocked.
    pub faults: Vec<String>,
    profile: TempDir,
}

impl Chromium {
    pub fn start() -> Self {
        let program = env::var("CHROMIUM").unwrap_or_else(|_| "chromium".into());
        let is_installed = Command::new(&program).arg("--version").output().is_ok();
        assert!(is_installed, "these tests need Chromium: install it, or set CHROMIUM to its path");
        let profile = TempDir::new().expect("a temporary folder");
        let mut child = Command::new("sh")
            .args(["-c", LAUNCH, &program])
            .args(FLAGS)
            .arg(format!("--user-data-dir={}", profile.path().display()))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(fs::File::create(profile.path().join("log")).expect("a log"))
            .spawn()
            .expect("sh starts");
        let pipe = BufReader::new(child.stdout.take().expect("a pipe"));
        let (sender, messages) = channel();
        thread::spawn(move || {
            let mut messages = pipe.split(0).map_while(|bytes| serde_json::from_slice(&bytes.ok()?).ok());
            messages.try_for_each(|message| sender.send(message))
        });

        let mut browser = Self { child, messages, last_call: 0, session: None, faults: Vec::new(), profile };
        let tab = browser.call("Target.createTarget", json!({ "url": "about:blank" }))["targetId"].take();
        let mut attached = browser.call("Target.attachToTarget", json!({ "targetId": tab, "flatten": true }));
        browser.session = Some(attached["sessionId"].take());
        browser.call("Runtime.enable", json!({}));
        browser.call("Log.enable", json!({}));
        browser.call("Emulation.setFocusEmulationEnabled", json!({ "enabled": true }));
        let screen = json!({ "width": 1400, "height": 800, "deviceScaleFactor": 1.5, "mobile": false });
        browser.call("Emulation.setDeviceMetricsOverride", screen);
        browser
    }

    #[track_caller]
    fn call(&mut self, method: &str, parameters: Value) -> Value {
        self.last_call += 1;
        let mut call = json!({ "id": self.last_call, "method": method, "params": parameters });
        if let Some(session) = &self.session {
            call["sessionId"] = session.clone();
        }
        // If it has ended, the wait below says so, with its log.
        let _ = self.child.stdin.as_mut().expect("a pipe").write_all(format!("{call}\0").as_bytes());
        loop {
            let Ok(mut message) = self.messages.recv_timeout(PATIENCE) else {
                let log = fs::read_to_string(self.profile.path().join("log")).unwrap_or_default();
                panic!("Chromium did not answer {method}. It logged:\n{log}");
            };
            if message["id"] == self.last_call {
                let has_lost_page = method == "Runtime.evaluate" && message["error"]["code"] == PAGE_GONE;
                assert!(message["error"].is_null() || has_lost_page, "{call} gave {message}");
                return message["result"].take();
            }
            let event = &message["params"];
            if message["method"] == "Runtime.exceptionThrown" || event["entry"]["source"] == "security" {
                self.faults.push(event.to_string());
            }
        }
    }

    pub fn visit(&mut self, url: &str) {
        self.call("Page.navigate", json!({ "url": url }));
    }

    pub fn reload(&mut self) {
        self.script("window.isOld = true");
        self.call("Page.reload", json!({}));
        self.await_truth("!window.isOld");
    }

    /// The value of an expression, or null if it throws or the page is being replaced.
    pub fn script(&mut self, expression: &str) -> Value {
        let parameters = json!({ "expression": expression, "returnByValue": true });
        self.call("Runtime.evaluate", parameters)["result"]["value"].take()
    }

    #[track_caller]
    pub fn await_truth(&mut self, expression: &str) {
        let start = Instant::now();
        while self.script(&format!("!!({expression})")) != true {
            if start.elapsed() > PATIENCE {
                let shown = self.script("document.body.innerText");
                panic!("gave up waiting for {expression}\nfaults: {:?}\nthe page shows {shown}", self.faults);
            }
            thread::sleep(Duration::from_millis(50));
        }
    }

    /// Waits for an element that matches and contains this text, and answers an expression for it.
    #[track_caller]
    pub fn see(&mut self, selector: &str, text: &str) -> String {
        let (selector, text) = (json!(selector), json!(text));
        let element =
            format!("[...document.querySelectorAll({selector})].find(it => it.textContent.includes({text}))");
        self.await_truth(&element);
        element
    }

    /// Clicks with the mouse, so the element must really be in reach.
    #[track_caller]
    pub fn click(&mut self, selector: &str, text: &str) {
        self.click_slowly(selector, text, |_| {});
    }

    /// Does something while the button is down.
    #[track_caller]
    pub fn click_slowly(&mut self, selector: &str, text: &str, meanwhile: impl FnOnce(&mut Self)) {
        let element = self.see(selector, text);
        // Chromium drops input to a page that it has not painted yet.
        self.await_truth("performance.getEntriesByName('first-contentful-paint').length");
        self.script(&format!("{element}.scrollIntoView({{ block: 'nearest', inline: 'nearest' }})"));
        let area = self.script(&format!("{element}.getBoundingClientRect().toJSON()"));
        let middle =
            |start: &str, end: &str| area[start].as_f64().zip(area[end].as_f64()).map(|(a, b)| a.midpoint(b));
        let (x, y) = (middle("left", "right"), middle("top", "bottom"));
        let mouse = |event| json!({ "type": event, "x": x, "y": y, "button": "left", "clickCount": 1 });
        self.call("Input.dispatchMouseEvent", mouse("mousePressed"));
        meanwhile(self);
        self.call("Input.dispatchMouseEvent", mouse("mouseReleased"));
        self.call("Input.dispatchMouseEvent", json!({ "type": "mouseMoved", "x": 0, "y": 0 }));
    }

    /// Presses keys such as `ArrowDown e Ctrl+Enter`.
    pub fn press(&mut self, keys: &str) {
        for chord in keys.split(' ') {
            let (modifiers, key) = chord.strip_prefix("Ctrl+").map_or((0, chord), |key| (2, key));
            let text = if chord == "Enter" { "\r" } else { "" };
            for event in ["keyDown", "keyUp"] {
                let stroke = json!({ "type": event, "key": key, "text": text, "modifiers": modifiers });
                self.call("Input.dispatchKeyEvent", stroke);
            }
        }
    }

    /// Types over all that the focused field holds.
    pub fn write(&mut self, text: &str) {
        self.script("document.activeElement.select()");
        self.call("Input.insertText", json!({ "text": text }));
    }

    /// Saves `target/tmp/NAME-SCHEME.png`, in the light or the dark colour scheme.
    pub fn photograph(&mut self, name: &str, scheme: &str) {
        let features = json!([{ "name": "prefers-color-scheme", "value": scheme }]);
        self.call("Emulation.setEmulatedMedia", json!({ "features": features }));
        self.await_truth("document.getAnimations().length === 0");
        let encoded = self.call("Page.captureScreenshot", json!({}));
        let image = data_encoding::BASE64.decode(encoded["data"].as_str().expect("an image").as_bytes());
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{name}-{scheme}.png"));
        fs::write(path, image.expect("base 64")).expect("the image is saved");
    }
}

impl Drop for Chromium {
    fn drop(&mut self) {
        // Its helper processes end when it does.
        let _ = self.child.kill();
        let _ = self.child.wait();
        assert!(thread::panicking() || self.faults.is_empty(), "the page had faults: {:#?}", self.faults);
    }
}
