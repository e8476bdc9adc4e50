"""Prints the made-up daily closes that docs/guide.md uses.

python3 examples/guide/simulate.py > examples/guide/prices.csv

Each asset's return is its share of one market move, plus a move of its own. The market's variance follows a
GARCH(1,1), so that calm and wild spells alternate, and every shock has fat tails.
"""

import math
import random
from dataclasses import dataclass
from datetime import date, timedelta

SEED = 5
FIRST_DAY = date(2020, 1, 2)
LAST_DAY = date(2024, 12, 31)
SATURDAY = 5

MARKET_VOLATILITY = 0.01
# How much of tomorrow's variance comes from today's squared move, and how much from today's variance.
ALPHA = 0.09
BETA = 0.88
DEGREES_OF_FREEDOM = 5


@dataclass
class Asset:
    symbol: str
    price: float
    market_beta: float
    own_volatility: float


def shock(generator: random.Random) -> float:
    """Draws from Student's t, scaled to a variance of one."""
    chi_square = sum(generator.gauss(0, 1) ** 2 for _ in range(DEGREES_OF_FREEDOM))
    return generator.gauss(0, 1) * math.sqrt((DEGREES_OF_FREEDOM - 2) / chi_square)


def main() -> None:
    generator = random.Random(SEED)
    assets = [
        Asset("BANK", price=40, market_beta=1.1, own_volatility=0.008),
        Asset("GOLD", price=150, market_beta=-0.2, own_volatility=0.008),
        Asset("TECH", price=90, market_beta=1.4, own_volatility=0.010),
    ]
    variance = MARKET_VOLATILITY**2
    print("date", *(asset.symbol for asset in assets), sep=",")
    for offset in range((LAST_DAY - FIRST_DAY).days + 1):
        day = FIRST_DAY + timedelta(days=offset)
        if day.weekday() >= SATURDAY:
            continue
        print(day, *(f"{asset.price:.2f}" for asset in assets), sep=",")
        market = math.sqrt(variance) * shock(generator)
        variance = (1 - ALPHA - BETA) * MARKET_VOLATILITY**2 + ALPHA * market**2 + BETA * variance
        for asset in assets:
            asset.price *= math.exp(asset.market_beta * market + asset.own_volatility * shock(generator))


if __name__ == "__main__":
    main()
