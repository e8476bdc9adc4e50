"""A made-up book of 100 portfolios and 500 symbols, which answers the page's polls in place of an engine."""

import json
import math
import random
from datetime import date, timedelta
from urllib.parse import parse_qs, urlparse

SYMBOLS = [f"S{number}" for number in range(500)]
PORTFOLIOS = [f"fund {number}" for number in range(100)]
SECTORS = ["Energy", "Banks", "Health", "Software", "Utilities"]
LEVELS = {0.95: 70_000, 0.975: 85_000, 0.99: 100_000}
NAV = 10e6


def limit(measure, value, maximum, **more):
    status = "over" if value > maximum else "within"
    figures = {"value": value, "limit": maximum, "use": value / maximum, "status": status}
    return {"name": measure, "measure": measure, **figures, **more}


class MockBook:
    """Its P&L is drawn afresh for each poll, so rows that are sorted by it keep changing places."""

    def __init__(self, page):
        self.random = random.Random(1)
        self.loss = 50_000
        self.limits = [limit("var", 100_000, 150_000, level=0.99, horizon=1)]
        self.breaches = []
        page.route("**/page/state?*", lambda route: self.answer(route, self.state))
        page.route("**/page/holdings?*", lambda route: self.answer(route, self.holdings))

    def answer(self, route, body_for):
        name = parse_qs(urlparse(route.request.url).query).get("portfolio", PORTFOLIOS)[0]
        route.fulfill(body=json.dumps(body_for(name)), content_type="application/json")

    def summary(self, name):
        pnl = self.random.gauss(0, 40_000)
        tightest = {"use": self.random.random(), "status": "within"}
        return {"name": name, "nav": NAV, "pnl": pnl, "day_var": 100_000, "var": 100_000, "tightest": tightest}

    def chosen(self, name):
        levels = [{"level": level, "day_var": var, "var": var, "es": 1.2 * var} for level, var in LEVELS.items()]
        points = [[step / 780, -self.loss * step / 400, 100_000 + 9_000 * math.sin(step / 40)] for step in range(401)]
        worth = {"nav": NAV, "value": NAV, "gross": 1.4 * NAV, "pnl": -self.loss}
        path = {"points": points, "resumptions": []}
        return {"name": name, **worth, "levels": levels, "limits": self.limits, "path": path}

    def state(self, name):
        assets = [{"symbol": symbol, "forecast": 0.02, "running": 0.03} for symbol in SYMBOLS[:10]]
        day = {
            "date": "2024-03-05",
            "time": "2024-03-05T17:50:00Z",
            "open": "2024-03-05T14:30:00Z",
            "close": "2024-03-05T21:00:00Z",
            "is_open": True,
            "currency": "USD",
            "portfolios": [self.summary(each) for each in PORTFOLIOS],
            "chosen": self.chosen(name),
            "market": {"asset_count": len(SYMBOLS), "assets": assets, "correlated": [], "models": []},
        }
        health = {"can_store": True, "feeds": [], "sinks": [], "gaps": 0}
        return {"book": "large", "day": day, "breaches": self.breaches, **health}

    def position(self, number):
        quantity = (number + 1) * (-1 if number % 3 == 0 else 1)
        return {
            "symbol": SYMBOLS[number],
            "quantity": quantity,
            "price": 100.0,
            "currency": "USD",
            "exposure": 100.0 * quantity,
            "pnl": self.random.gauss(0, 500),
            "tags": {"sector": SECTORS[number % len(SECTORS)]},
            "es_contributions": [quantity],
        }

    def holdings(self, name):
        positions = [self.position(number) for number in range(len(SYMBOLS))]
        pnl = sum(line["pnl"] for line in positions)
        worth = {"nav": NAV, "gross": 1.4 * NAV, "pnl": pnl, "trading_pnl": 0}
        report = {"name": name, **worth, "positions": positions, "balances": []}
        scenarios = [{"name": f"shock {size}", "description": "made up", "pnl": -1e4 * size} for size in range(50)]
        dates = [str(date(2023, 6, 1) + timedelta(days)) for days in range(250)]
        days = [{"date": day, "pnl": 60_000 * math.sin(place), "var": 100_000} for place, day in enumerate(dates)]
        record = {"level": 0.99, "days": days, "judged_days": len(days), "exceptions": 0, "zone": "green"}
        figures = {"report": report, "scenarios": scenarios, "track_record": record}
        return {"time": "2024-03-05T17:50:00Z", "symbols": SYMBOLS, **figures}
