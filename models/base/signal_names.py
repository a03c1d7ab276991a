"""Making and reading signal names: `OWNER.KEY`, such as `gt1.fuel`, or an input's bare name.

The owner is a unit, market, store, bus or emission account. Import this module as `sig`.
"""


def join(owner: str, key: str) -> str:
    return f"{owner}.{key}"


def split(signal: str) -> tuple[str, str]:
    """The owner and the key. An input is its own owner, and its key is empty."""
    owner, _, key = signal.partition(".")
    return owner, key


def owner(signal: str) -> str:
    return split(signal)[0]


def key(signal: str) -> str:
    return split(signal)[1]


def is_on(signal: str) -> bool:
    return key(signal) == "on"


def on(unit: str) -> str:
    return join(unit, "on")


def available(unit: str) -> str:
    return join(unit, "available")


def buy(market: str) -> str:
    return join(market, "buy")


def sell(market: str) -> str:
    return join(market, "sell")


def trades(market: str) -> tuple[str, str]:
    return buy(market), sell(market)


def peak(market: str) -> str:
    return join(market, "peak")


def charge(store: str) -> str:
    return join(store, "charge")


def discharge(store: str) -> str:
    return join(store, "discharge")


def store_flows(store: str) -> tuple[str, str]:
    return charge(store), discharge(store)


def level(store: str) -> str:
    return join(store, "level")


def vent(bus: str) -> str:
    return join(bus, "vent")


def rate(account: str) -> str:
    return join(account, "rate")
