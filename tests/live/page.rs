//! The status page in a real browser, and the health routes.

use crate::harness::{Browser, Flow, Network, TAP, wait_until};

#[test]
fn an_open_page_sees_a_path_turn_to_alarm_and_shows_its_name_as_text() {
    const NAME: &str = r#"<b>"x""#;
    let Some(network) = Network::tapped() else {
        return;
    };
    let (west, east) = (&network.west, &network.east);
    let site = west.start(&(west.config().replace("main", NAME) + "[top]"));
    let _peer = east.start(&east.config());
    site.wait_until_judging();
    let browser = Browser::open(west, "http://127.0.0.1:9744/");
    let text = |selector: &str| {
        browser.evaluate(&format!(
            "document.querySelector('{selector}')?.textContent"
        ))
    };
    let _flow = Flow::start(west, east);

    wait_until("the page says ok", || text(".path header .badge") == "ok");
    assert_eq!(text(".path h2"), NAME);
    assert_eq!(
        browser.evaluate("document.querySelectorAll('h2 b').length"),
        0
    );

    network.drop_one_in(Some(10));
    wait_until("the page says alarm", || {
        text(".path header .badge") == "alarm (loss)"
    });
    assert_eq!(text("svg rect.alarm:not(.pale)"), "alarm (loss)");
    assert_eq!(text("title"), "1 in alarm · Pathproof");
    let height = browser
        .evaluate("document.querySelector('svg[aria-label=Loss] path.first')?.getBBox().height");
    assert!(
        height.as_f64() > Some(10.0),
        "the loss does not show: {height}"
    );
    assert!(
        text("svg[aria-label^=Round]")
            .as_str()
            .unwrap()
            .contains(" ms")
    );
    assert!(
        text("body")
            .as_str()
            .unwrap()
            .contains(&west.here.v4.to_string())
    );
    assert_eq!(
        browser.evaluate("document.querySelectorAll('[src], link, script').length"),
        0
    );
}

#[test]
fn paths_past_the_first_few_are_listed_with_links_to_their_plots() {
    let Some(network) = Network::tapped() else {
        return;
    };
    let end = &network.west;
    let path = |n| {
        end.path_over(
            &format!("a&b #{n}"),
            &end.here.prefixes()[..1],
            &[format!("198.51.100.{n}")],
        )
    };
    let site = end.start(&format!("{TAP}{}", String::from_iter((0..6).map(path))));
    let (all, link) = (site.get("/"), "?path=a%26b+%235");
    assert!(
        all.matches("class=\"path ").count() == 4 && all.contains(link),
        "{all}"
    );
    let one = site.get(&format!("/{link}&paused"));
    assert!(
        one.contains("<h2><bdi>a&amp;b #5<") && !one.contains("http-equiv"),
        "{one}"
    );
    assert!(matches!(
        end.namespace.get(9744, "/?path=other"),
        Err(ureq::Error::StatusCode(404))
    ));
}

#[test]
fn a_site_is_healthy_when_it_runs_and_ready_when_it_has_its_links_and_a_peer() {
    let Some(network) = Network::tapped() else {
        return;
    };
    let (west, east) = (&network.west, &network.east);
    let is_ready = || match west.namespace.get(9744, "/readyz") {
        Err(ureq::Error::StatusCode(503)) => false,
        answer => answer.unwrap() == "ready\n",
    };
    west.namespace.veth("mirror", &west.namespace, "monitor");
    let site = west.start(&format!(
        "{TAP}[[port]]\ndevice = 'monitor'\n{}",
        west.path()
    ));
    assert_eq!((site.get("/healthz").as_str(), is_ready()), ("ok\n", false));
    let _peer = east.start(&east.config());
    wait_until("the site is ready", is_ready);
    west.namespace.run("ip link set dev mirror down");
    wait_until("it is not", || !is_ready());
    assert!(site.get("/").contains("Port monitor has no link"));
}
