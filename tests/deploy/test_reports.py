import math
import random
import subprocess
from datetime import date, timedelta

from conftest import BINARY

NAME = "<img src=x onerror=alert(1)>"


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
    page.set_viewport_size({"width": 360, "height": 700})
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
        assert page.locator("img").count() == 0
        assert NAME in page.inner_text("body")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
