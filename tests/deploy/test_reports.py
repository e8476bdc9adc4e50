import json
import math
import random
import subprocess
from datetime import date, timedelta

import pytest
from conftest import BINARY

NAME = "<img src=x onerror=alert(1)>"
PHONE = {"width": 360, "height": 700}
WITHIN_A4_MARGINS = {"width": 688, "height": 1009}

# Whatever is wider than its room or reaches beyond the screen, and chart labels that overlap or are too small to read.
MISFITS = """() => {
  const box = (element) => element.getBoundingClientRect();
  const shown = (selector) => [...document.querySelectorAll(selector)].filter((element) => box(element).width > 0);
  const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  const labels = shown(".plot span");
  return [
    ...shown("html, .table, td").filter((element) => element.scrollWidth > element.clientWidth + 1),
    ...labels.filter((label) => box(label).left < 0 || box(label).right > innerWidth || box(label).height < 12),
    ...labels.filter((label) => labels.some((other) => other !== label && overlap(box(label), box(other)))),
  ].map((element) => element.outerHTML.slice(0, 200));
}"""


def assert_fits_a_phone(page):
    page.set_viewport_size(PHONE)
    assert page.evaluate(MISFITS) == []


def assert_names_are_text(page):
    assert page.locator("img, script, [onerror]").count() == 0
    assert NAME in page.inner_text("body")


def write_history(path):
    draw, rows = random.Random(1), [f"date,return:{NAME},return:B,cov:{NAME}:{NAME},cov:B:{NAME},cov:B:B,implied:B"]
    for day in range(420):
        variance = 1e-4 * math.exp(math.sin(day / 30) + draw.gauss(0, 0.2))
        returns = [draw.gauss(0, variance**0.5) for _ in range(2)]
        figures = [*returns, variance, variance * draw.uniform(-0.2, 0.2), variance * draw.uniform(0.8, 1.2)]
        rows.append(",".join(map(str, [date(2020, 1, 1) + timedelta(day), *figures, draw.uniform(0.18, 0.22)])))
    path.write_text("\n".join(rows))


def test_each_report_draws_its_charts_from_one_file_and_keeps_names_as_text(tmp_path, page):
    write_history(tmp_path / "h.csv")
    (tmp_path / "tickrisk.toml").write_text(f'[[portfolios]]\nname = "{NAME}"\nvalue = 1\nweights = {{ B = 1 }}\n')
    for study, charts in [
        (["backtest", "--models", "auto,riskmetrics"], 5),
        (["allocate"], 2),
        (["combine", "--symbols", "B"], 4),
    ]:
        command = [BINARY, *study, "h.csv", "--start", "300", "--report", "r.html"]
        subprocess.run(command, cwd=tmp_path, check=True, stdout=subprocess.DEVNULL)
        page.set_content((tmp_path / "r.html").read_text())
        assert page.locator("svg").count() == charts
        assert all(svg.locator("path:not(.grid)").count() > 0 for svg in page.locator("svg").all())
        assert_names_are_text(page)
        assert_fits_a_phone(page)


LONG_NAME = NAME + "W" * 90
BOOK = f"""
symbols = ["{NAME}", "B"]
forecast.model = "riskmetrics"
risk.standard_scenarios = true
instruments.B.tags = {{ "{LONG_NAME}" = "{LONG_NAME}" }}
scenarios = [{{ name = "{LONG_NAME}", shocks = {{ "{NAME}" = -0.2 }} }}]
limits = [{{ name = "{LONG_NAME}", measure = "gross", max = "50%" }}, {{ measure = "var", horizon = 20, max = "20%" }}]

[[portfolios]]
name = "{NAME}"
benchmark = "B"
positions = {{ "{NAME}" = 4e8, B = -1e8 }}

[[portfolios]]
name = "short"
positions = {{ B = -3 }}
"""


@pytest.fixture(scope="module")
def morning(tmp_path_factory):
    """The morning report on tens of billions under long and hostile names, and the same figures as JSON."""
    folder = tmp_path_factory.mktemp("morning")
    draw, prices, rows = random.Random(2), [100.0, 100.0], [f"date,{NAME},B"]
    for day in range(300):
        prices = [price * math.exp(-0.08 if day == 280 else draw.gauss(0, 0.01)) for price in prices]
        rows.append(",".join(map(str, [date(2020, 1, 1) + timedelta(day), *prices])))
    (folder / "p.csv").write_text("\n".join(rows))
    (folder / "tickrisk.toml").write_text(BOOK)
    command = [BINARY, "risk", "p.csv", "--horizons", "1,20", "--report", "r.html", "--json"]
    figures = json.loads(subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE).stdout)
    return (folder / "r.html").read_text(), figures


def test_the_morning_report_fits_a_phone_and_a_sheet_of_a4_and_keeps_names_as_text(morning, page):
    html, _ = morning
    page.set_content(html)
    assert_names_are_text(page)
    assert_fits_a_phone(page)
    page.emulate_media(media="print")
    page.set_viewport_size(WITHIN_A4_MARGINS)
    assert page.evaluate("document.documentElement.scrollWidth") == WITHIN_A4_MARGINS["width"]


def test_the_morning_report_shows_the_figures_and_the_warnings_of_the_json(morning, page):
    html, figures = morning
    page.set_content(html)
    assert page.locator("#doubts li, #more-doubts li").all_inner_texts() == figures["warnings"]
    portfolio = figures["portfolios"][0]

    def column(heading, place):
        part = page.locator("article").first.locator("section", has=page.get_by_role("heading", name=heading))
        cells = part.locator(f"tbody td:nth-child({place})").all_inner_texts()
        return [int(cell.split()[0].replace(",", "").replace("\N{MINUS SIGN}", "-")) for cell in cells]

    for heading, place, lines, field in [
        ("How much could be lost", 2, portfolio["risk"], "var"),
        ("How much could be lost", 5, portfolio["stressed"], "es"),
        ("Against the benchmark", 4, portfolio["relative"]["risk"], "active_var"),
        ("Limits", 2, portfolio["limits"], "value"),
        ("Scenarios", 2, portfolio["scenarios"], "pnl"),
    ]:
        assert lines
        assert column(heading, place) == [round(line[field]) for line in lines]
