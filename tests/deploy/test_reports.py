import math
import random
import subprocess
from datetime import date, timedelta

from conftest import BINARY

NAME = "<img src=x onerror=alert(1)>"
PHONE = {"width": 360, "height": 700}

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
