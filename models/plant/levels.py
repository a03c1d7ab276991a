"""Relations that name a store's level or a market's peak, which no single interval decides."""

from dataclasses import replace

from plantdispatch.models.base.formula.tree import Name, Number, Relation, names_in
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.spec.stores import Store

_REMEDIES = {
    "level": 'a level can only be compared with a number, in [constraints], as in "{name} >= 2"',
    "peak": "a peak cannot be part of a relation; limit the market with max_buy",
}


def with_level_limits(plant: Plant, faults: list[str]) -> Plant:
    """A constraint such as `tank.level >= 2` becomes the store's own limit. Any other use is a fault."""
    stores, constraints = dict(plant.stores), {}
    for key, relation in plant.constraints.items():
        if limit := _level_limit(plant, relation):
            name, is_floor, level = limit
            store = stores[name] = _narrowed(stores[name], is_floor, level)
            if store.min_level > store.capacity or store.capacity <= 0:
                faults.append(f"constraints.{key}: leaves stores.{name} no room within its other limits")
        else:
            constraints[key] = relation
    places = {f"constraints.{key}": relation for key, relation in constraints.items()}
    rules = plant.baseline.rules if plant.baseline else []
    places |= {f"baseline.rules[{number}]": rule for number, rule in enumerate(rules, 1)}
    for place, relation in places.items():
        for name in sorted(names_in(relation.difference) & plant.signals.keys()):
            if remedy := _REMEDIES.get(plant.signals[name].role):
                faults.append(f"{place}: {remedy.format(name=name)}")
    return replace(plant, stores=stores, constraints=constraints)


def _level_limit(plant: Plant, relation: Relation) -> tuple[str, bool, float] | None:
    """The store, whether the limit is a floor, and the level."""
    for signal, limit, floor in (
        (relation.left, relation.right, ">="),
        (relation.right, relation.left, "<="),
    ):
        if isinstance(signal, Name) and isinstance(limit, Number) and relation.sense != "=":
            found = plant.signals.get(signal.name)
            if found and found.role == "level":
                return found.owner, relation.sense == floor, limit.value
    return None


def _narrowed(store: Store, is_floor: bool, level: float) -> Store:
    if is_floor:
        return store.model_copy(update={"min_level": max(store.min_level, level)})
    return store.model_copy(update={"capacity": min(store.capacity, level)})
