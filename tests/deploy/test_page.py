import json
from urllib.request import Request, urlopen

from conftest import BINARY, eventually, free_address
from playwright.sync_api import expect

expect.set_options(timeout=60_000)


def visit(page, address):
    eventually(lambda: urlopen(f"http://{address}/healthz"), "the engine")
    page.goto(f"http://{address}/")


def test_numbers_move_a_breach_appears_and_the_page_outlives_a_restart(start, page):
    address = free_address()
    command = (BINARY, "demo", "--listen", address, "--day-length", "20s")
    demo = start(*command)
    visit(page, address)
    status, pnl = page.locator("#status"), page.locator("#portfolios b").first
    expect(status).to_have_text("live")
    expect(pnl).not_to_have_text(pnl.inner_text())
    expect(page.locator("#breaches .red", has_text="intraday").first).to_be_visible()
    page.reload()
    assert len(page.locator("#pnl polyline").get_attribute("points").split()) > 10

    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360

    demo.terminate()
    expect(status).to_have_text("disconnected")
    demo.wait()
    start(*command)
    expect(status).to_have_text("live")
    expect(pnl).not_to_have_text(pnl.inner_text())


def test_a_token_opens_the_page_and_names_stay_text(start, page, tmp_path):
    address, name = free_address(), "<img src=x>"
    (tmp_path / "tickrisk.toml").write_text(
        f'book = "{name}"\nsymbols = ["{name}"]\n[[feeds]]\nvenue = "json"\nurl = "ws://{free_address()}"\n'
        f'[serve]\nlisten = "{address}"\ntoken_env = "TOKEN"\n'
    )
    start(BINARY, "run", TOKEN="open sesame")
    visit(page, address)
    for token, shown in [("wrong", "The token is wrong"), ("open sesame", f"Stale prices: {name}")]:
        page.fill("#token", token)
        page.click("#login button")
        expect(page.locator("#warnings")).to_contain_text(shown)
    body, headers = json.dumps({"positions": {name: 1}}).encode(), {"Authorization": "Bearer open sesame"}
    urlopen(Request(f"http://{address}/v1/portfolios/%3Cimg%20src=x%3E", body, headers, method="PUT"))
    page.locator("#portfolios button", has_text=name).click()
    expect(page.locator("#chosen")).to_contain_text(name)
    expect(page.locator("#warnings")).to_contain_text("Warming")
    assert page.locator("img").count() == 0
