"""Seeded synthetic tariffs, and their bills as a plain sum that shares no code with the product."""

import random
from collections import defaultdict
from datetime import UTC, timedelta
from zoneinfo import ZoneInfo

from plantdispatch.models.plant.loader import build_plant

PRICE = 60


def seeded_market(seed, month_size):
    """A `[markets]` table with some of every term. `month_size` is about what a month buys."""
    draw = random.Random(seed)
    ratchet = {"share": draw.choice([0.6, 1.0]), "months": draw.choice([1, 11])}
    ratchet["peaks"] = {"2026-12": draw.uniform(3, 12)}
    optional = {
        "take_or_pay_per_day": draw.uniform(100, 170),
        "take_or_pay_per_month": draw.uniform(3500, 5500),
        "tiers_per_day": [{"above": draw.uniform(90, 160), "extra": draw.uniform(-25, 40)}],
        "tiers_per_month": [{"above": month_size * x, "extra": draw.uniform(-25, 40)} for x in (0.5, 0.9)],
    }
    return {
        "bus": "power",
        "buy_price": PRICE,
        "billing_day": draw.choice([1, 15, 28]),
        "fixed_charge": 500,
        "standby": {"price": 30, "capacity": 4},
        "demand_charges": {
            "always": {
                "price": draw.uniform(50, 900),
                "ratchet": ratchet,
                "contract_power": draw.uniform(0, 7),
            },
            "weekdays": {"price": draw.uniform(50, 900), "days": "workday", "hours": "12:00-24:00"},
            "winter": {"price": draw.uniform(50, 900), "season": "winter", "hours": "00:00-12:00"},
        },
        **{key: terms for key, terms in optional.items() if draw.random() < 0.6},
    }


def site(market, zone="UTC", **tables):
    calendar = {"seasons": {"winter": "12-01 to 02-28"}}
    buses = {"power": {"demand": "load"}}
    common = {"format": 1, "timezone": zone, "inputs": {"load": {}}, "buses": buses, "calendar": calendar}
    return build_plant(common | {"markets": {"grid": market}} | tables)


def month_of(clock, billing_day):
    """Months since year 0."""
    return clock.year * 12 + clock.month - 1 - (clock.day < billing_day)


def plain_bills(market, start, hourly, zone="UTC"):
    """By month, for a purchase in each hour: the whole bill, and the part that no operation could change."""
    zone, day_of_month = ZoneInfo(zone), market["billing_day"]
    months = defaultdict(list)
    for hour, flow in enumerate(hourly):
        clock = (start.astimezone(UTC) + timedelta(hours=hour)).astimezone(zone)
        months[month_of(clock, day_of_month)].append((clock, flow))
    terms = market["demand_charges"]
    ratchet, least = terms["always"]["ratchet"], terms["always"]["contract_power"]
    stated = {2026 * 12 + 11: ratchet["peaks"]["2026-12"]}
    peaks, bills = dict(stated), {}
    for month, rows in months.items():
        peaks[month] = max(flow for _, flow in rows)
        floors = [
            max(
                [least, *(ratchet["share"] * x for m, x in own.items() if 0 < month - m <= ratchet["months"])]
            )
            for own in (peaks, stated)
        ]
        bill = PRICE * sum(flow for _, flow in rows) + terms["always"]["price"] * max(peaks[month], floors[0])
        weekdays = [flow for clock, flow in rows if clock.weekday() < 5 and clock.hour >= 12]
        winter = [flow for clock, flow in rows if clock.month in (12, 1, 2) and clock.hour < 12]
        bill += terms["weekdays"]["price"] * max([0, *weekdays]) + terms["winter"]["price"] * max(
            [0, *winter]
        )
        first, following = (
            rows[0][0].replace(year=m // 12, month=m % 12 + 1, day=day_of_month, hour=0).astimezone(UTC)
            for m in (month, month + 1)
        )
        share = len(rows) / ((following - first) / timedelta(hours=1))
        bill += _on_amount(market, "month", sum(flow for _, flow in rows), share)
        for day in {clock.date() for clock, _ in rows}:
            bill += _on_amount(market, "day", sum(flow for clock, flow in rows if clock.date() == day), 1)
        bills[f"{month // 12}-{month % 12 + 1:02}"] = (bill + 620, terms["always"]["price"] * floors[1] + 620)
    return bills


def _on_amount(market, per, amount, share):
    money, before = PRICE * max(market.get(f"take_or_pay_per_{per}", 0) * share - amount, 0), 0
    for tier in market.get(f"tiers_per_{per}", []):
        money, before = money + (tier["extra"] - before) * max(amount - tier["above"], 0), tier["extra"]
    return money
