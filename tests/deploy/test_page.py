"""The live page in Chromium: on the demo, on a small book whose venue is the test, and on a large mock."""

import contextlib
import itertools
import json
import queue
import random
import re
import threading
from datetime import date, timedelta
from urllib.parse import quote
from urllib.request import Request, urlopen

import pytest
from conftest import BINARY, eventually, free_address
from mock_book import MockBook, limit
from playwright.sync_api import expect
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

expect.set_options(timeout=60_000)

HOSTILE = "<img src=x>"
TOKEN = "open sesame"
TODAY = date(2024, 3, 5)
PHONE = {"width": 360, "height": 740}
CONFIGURATION = """
book = "{name}"
symbols = ["{name}", "B"]
[instruments."{name}"]
tags = {{ "{name}" = "{name}" }}
[[feeds]]
venue = "json"
url = "ws://{venue}"
[serve]
listen = "{address}"
token_env = "TOKEN"
risk_every = "20ms"
[calendar]
clock = "feed"
[[portfolios]]
name = "{name}"
positions = {{ "{name}" = 100, B = 50 }}
benchmark = "B"
[[scenarios]]
name = "{name}"
shocks = {{ "{name}" = -0.2 }}
others = "still"
[[limits]]
name = "{name}"
measure = "concentration"
max = 20000
"""


def visit(page, address):
    eventually(lambda: urlopen(f"http://{address}/healthz"), "the engine")
    page.goto(f"http://{address}/")


class Desk:
    """A running book in which all that can be named is named HOSTILE. Its last closes are 100."""

    def __init__(self, start, folder, venue, clients):
        self.start = start
        self.clients = clients
        self.address = free_address()
        (folder / "tickrisk.toml").write_text(CONFIGURATION.format(name=HOSTILE, venue=venue, address=self.address))
        draw = random.Random(1)
        rows = [f"{TODAY - timedelta(ago)},{draw.gauss(100, 1)},{draw.gauss(100, 1)}" for ago in range(40, 1, -1)]
        (folder / "prices.csv").write_text("\n".join([f"date,{HOSTILE},B", *rows, f"{TODAY - timedelta(1)},100,100"]))
        assert start(BINARY, "backfill", "--from", "prices.csv", TOKEN=TOKEN).wait() == 0
        self.run()

    def run(self):
        self.process = self.start(BINARY, "run", TOKEN=TOKEN)
        self.client = self.clients.get(timeout=90)

    def call(self, path, body=None, method="GET"):
        headers = {"Authorization": f"Bearer {TOKEN}"}
        data = body and json.dumps(body).encode()
        return json.load(urlopen(Request(f"http://{self.address}{path}", data, headers, method=method)))

    def trade(self, hour, price, second=0):
        time = f"{TODAY}T{hour:02}:00:{second:02}Z"
        self.client.send(json.dumps([{"time": time, "symbol": symbol, "price": price} for symbol in (HOSTILE, "B")]))
        eventually(lambda: self.call("/v1/risk")["time"] == time, "the trade")

    def open_page(self, page):
        visit(page, self.address)
        page.fill("#token", TOKEN)
        page.click("#login button")


@pytest.fixture
def desk(start, tmp_path):
    clients = queue.Queue()

    def hold(client):
        clients.put(client)
        with contextlib.suppress(ConnectionClosed):
            for _ in client:
                pass

    with serve(hold, "127.0.0.1", 0) as venue:
        threading.Thread(target=venue.serve_forever, daemon=True).start()
        desk = Desk(start, tmp_path, f"127.0.0.1:{venue.socket.getsockname()[1]}", clients)
        # A symbol's first price is no mark until later ones bear it out.
        for second in range(10):
            desk.trade(1, 100.0, second)
        yield desk
        desk.process.kill()


@pytest.fixture
def book(start, page, tmp_path):
    """An engine serves the page's files, and the mock answers its polls."""
    address = free_address()
    feed = f'[[feeds]]\nvenue = "json"\nurl = "ws://{free_address()}"\n'
    (tmp_path / "tickrisk.toml").write_text(f'symbols = ["A"]\n{feed}[serve]\nlisten = "{address}"\n')
    start(BINARY, "run")
    book = MockBook(page)
    visit(page, address)
    return book


def await_refreshes(page, table, count=2):
    for _ in range(count):
        before = page.locator(f"{table} tbody").text_content()
        expect(page.locator(f"{table} tbody")).not_to_have_text(before)


def test_the_demo_fills_every_panel_on_a_desk_and_on_a_phone(start, page):
    address = free_address()
    start(BINARY, "demo", "--listen", address, "--day-length", "20s")
    visit(page, address)
    expect(page.locator("#status")).to_have_text("live")
    pnl = page.locator("#headline b").nth(1)
    expect(pnl).not_to_have_text(pnl.text_content())
    expect(page.locator("#positions tr", has_text="FLUX")).to_contain_text("EUR")
    expect(page.locator("#track-record rect")).to_have_count(250)
    for part in ["#limits li", "#scenarios li", "#exposure .track", "#relative td", "#live-var polyline"]:
        expect(page.locator(part).first).to_be_visible()
    expect(page.locator("#breaches .red", has_text="Loss during the day").first).to_be_visible()

    page.click("#find-hedges")
    page.locator("#answer button").first.click()
    expect(page.locator("#answer tr", has_text="1-day 99% VaR").first.locator(".green")).to_contain_text("−")
    page.set_viewport_size(PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def test_the_days_line_outlives_a_kill(desk, page, tmp_path):
    desk.open_page(page)
    for hour, price in [(2, 100.2), (3, 99.9), (4, 100.1)]:
        desk.trade(hour, price)
    line = page.locator("#pnl polyline.accent").first
    expect(line).to_have_attribute("points", re.compile(r"^(\S+ ){3}\S+$"))
    eventually(lambda: (tmp_path / "state/today.paths").read_bytes().count(b"USD") >= 3, "three samples on disk")

    desk.process.kill()
    desk.process.wait()
    expect(page.locator("#status")).to_have_text("disconnected")
    desk.run()
    desk.trade(6, 100.3)
    expect(page.locator("#pnl .gap")).to_have_count(1)
    assert len(line.get_attribute("points").split()) >= 3
    expect(page.locator("#headline b").nth(1)).to_have_text("+45 USD")


def test_a_token_opens_the_page_and_the_report_and_names_stay_text(desk, page):
    visit(page, desk.address)
    page.fill("#token", "wrong")
    page.click("#login button")
    expect(page.locator("#warnings")).to_contain_text("The token is wrong")
    desk.open_page(page)
    desk.call(f"/v1/portfolios/{quote(HOSTILE)}", {"positions": {HOSTILE: 300}}, "PUT")
    page.fill("#trades input[list]", HOSTILE)
    page.fill("#trades input[type=number]", "1")
    page.click("#what-if .primary")
    parts = "book portfolios chosen limits positions scenarios exposure grouping volatility correlation breaches answer"
    for part in parts.split():
        expect(page.locator(f"#{part}")).to_contain_text(HOSTILE)
    assert page.locator("img").count() == 0

    with page.expect_popup() as popup:
        page.click("#own-report")
    expect(popup.value.locator("body")).to_contain_text(HOSTILE)
    assert popup.value.locator("img").count() == 0
    assert popup.value.evaluate("document.styleSheets.length") > 0


def test_what_if_shows_before_and_after_and_the_limit_that_it_would_pass(desk, page):
    desk.open_page(page)
    answer = page.locator("#answer")

    def ask(symbol, quantity):
        page.fill("#trades input[list]", symbol)
        page.fill("#trades input[type=number]", quantity)
        expect(answer).to_be_empty()
        page.click("#what-if .primary")

    page.fill("#horizon", "10")
    ask("B", "200")
    expect(answer.locator(".verdict")).to_have_text("It would go over the limit “Exposure to B”.")
    expect(answer.locator("tr", has_text="Gross").locator("td")).to_have_text(
        ["Gross exposure", "15,000", "35,000", "+20,000"]
    )
    expect(answer).to_contain_text("10-day 99% VaR")
    ask("B", "-10")
    expect(answer.locator(".verdict")).to_have_text("It would be within every limit.")
    ask("C", "1")
    expect(answer).to_contain_text('"C" is not one of the book\'s symbols')


def test_a_new_portfolio_that_loses_has_no_red_bar(desk, page):
    desk.call("/v1/portfolios/new", {"positions": {"B": 100}}, "PUT")
    desk.trade(2, 99.5)
    desk.open_page(page)
    line = page.locator("#portfolios tr[data-key=new]")
    expect(line).to_contain_text("−50")
    expect(line).to_contain_text("no day VaR")
    assert line.locator(".track.red").count() == 0


def test_a_large_book_keeps_its_focus_scroll_and_nodes_while_it_is_searched_and_sorted(book, page):
    expect(page.locator("#positions tbody tr")).to_have_count(500)
    page.click("#portfolios th >> text=P&L today")
    page.click("#positions th >> text=P&L today")
    button = page.locator("#portfolios button", has_text="fund 42")
    button.press("Enter")
    expect(page.locator("#chosen")).to_have_text("fund 42")
    expect(page.locator("#positions tbody tr")).to_have_count(500)
    page.mouse.move(0, 0)
    row = page.locator("#positions tbody tr").first.element_handle()
    scroller = page.locator("#positions .scroller")
    scroller.evaluate("scroller => scroller.scrollTop = 4000")
    await_refreshes(page, "#positions")
    expect(button).to_be_focused()
    assert scroller.evaluate("scroller => scroller.scrollTop") == 4000
    assert row.evaluate("row => row.isConnected")
    cells = page.locator("#positions tbody td:nth-child(6)").all_text_contents()
    profits = [int(cell.replace("−", "-").replace(",", "")) for cell in cells]
    assert profits == sorted(profits, reverse=True)

    page.fill("#positions input", "energy")
    await_refreshes(page, "#positions", 1)
    expect(page.locator("#positions .count")).to_have_text("100 of 500")
    expect(page.locator("#positions input")).to_be_focused()
    page.fill("#portfolios input", "fund 7")
    expect(page.locator("#portfolios tbody tr")).to_have_count(11)


def test_level_labels_stay_apart_after_a_large_loss(book, page):
    book.loss = 5e6
    expect(page.locator("#headline")).to_contain_text("−5,000,000")
    boxes = sorted(page.locator("#pnl .threshold").evaluate_all("all => all.map(each => each.y.baseVal[0].value)"))
    assert len(boxes) == 3
    assert all(lower - upper >= 12 for upper, lower in itertools.pairwise(boxes))


def test_a_breach_of_each_measure_reads_in_its_own_units(book, page):
    month = {"level": 0.99, "horizon": 20}
    wordings = {
        "20-day 99% VaR|2,100|2,000": limit("var", 2100, 2000, **month),
        "20-day 99% expected shortfall|2,100|2,000": limit("es", 2100, 2000, **month),
        "Loss today|600|500": limit("loss", 600, 500),
        "Drawdown|600|500": limit("drawdown", 600, 500),
        "Gross exposure|600|500": limit("gross", 600, 500),
        "Exposure to S1|600|500": limit("concentration", 600, 500, subject="S1"),
        "Loss in the scenario Lehman|600|500": limit("scenario", 600, 500, subject="Lehman"),
        "20-day 99% VaR relative to index|210%|200%": limit("relative-var", 2.1, 2, subject="index", **month),
        "20-day 99% active VaR against index|600|500": limit("active-var", 600, 500, subject="index", **month),
        "1-day 99% VaR|777|700": {"limit": 700},
    }
    common = {"kind": "limit", "date": "2024-03-04", "portfolio": "fund 1", "level": 0.99, "var": 777, "loss": 1}
    book.breaches = [{**common, **fields, "seq": seq} for seq, fields in enumerate(wordings.values())]
    expected = [cell for wording in wordings for cell in wording.replace("|", ", over its limit|", 1).split("|")]
    expect(page.locator("#breaches td:nth-child(n + 3)")).to_have_text(expected)
