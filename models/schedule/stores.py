"""Store levels and monthly peaks, which carry from period to period."""

from collections.abc import Mapping

from plantdispatch.models.dispatch.case import Case
from plantdispatch.models.schedule.standing import Standing


def link_stores(case: Case, standing: Standing, final_levels: Mapping[str, float]) -> None:
    """A level found outside its limits may stay there, but may not get worse."""
    draft = case.draft
    for name, store in case.plant.stores.items():
        first = standing.level(case.plant, name)
        level = draft.add_column(first, first)
        for step, period in enumerate(case.periods):
            before, level = level, draft.add_column(0, max(store.capacity, first))
            terms = {
                level: -1.0,
                before: store.level_after(1, period.hours, 0, 0),
                case.column(f"{name}.charge", step): store.level_after(0, period.hours, 1, 0),
                case.column(f"{name}.discharge", step): store.level_after(0, period.hours, 0, 1),
            }
            draft.add_row(terms, 0, 0)
            if store.min_level:
                draft.add_row(
                    {level: 1, case.give("margin", 1 / store.capacity): 1}, lower=min(store.min_level, first)
                )
        final = min(max(final_levels[name], store.min_level), store.capacity)
        draft.add_row({level: 1, case.give("margin", 1 / store.capacity): 1}, lower=final)


def link_peaks(case: Case, standing: Standing) -> None:
    """A demand charge is paid on each month's rise above the peak so far, or above the contract power."""
    plant, draft = case.plant, case.draft
    months = [period.time.astimezone(plant.timezone).strftime("%Y-%m") for period in case.periods]
    for name, market in plant.markets.items():
        if market.demand_charge:
            rises = {month: draft.add_column(cost=market.demand_charge) for month in dict.fromkeys(months)}
            for step, month in enumerate(months):
                paid = standing.billed_peak(plant, name) if month == months[0] else market.contract_power
                draft.add_row({case.column(f"{name}.buy", step): 1, rises[month]: -1}, upper=paid)
