"""Each interval: setpoints, then the valid flag, then the heartbeat. Or else, take the flag down."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import suppress

from plantdispatch.daemon.opcua.link import Link, ServerLostError
from plantdispatch.daemon.opcua.session import Session
from plantdispatch.daemon.writeback.outputs import Output, survey
from plantdispatch.daemon.writeback.rules import (
    NotWritableError,
    advised_setpoints,
    next_step,
    starting_points,
)
from plantdispatch.daemon.writeback.sending import Order, Record, enable_fault, send
from plantdispatch.daemon.writeback.settings import WriteBackSettings, inputs_of
from plantdispatch.models.cycle.records import Cycle
from plantdispatch.models.plant.description import Plant


class Publisher:
    """`has_advice` says whether the service shows advice at this moment. Nothing is sent unless it does."""

    def __init__(
        self, settings: WriteBackSettings, link: Link, record: Record, has_advice: Callable[[], bool]
    ) -> None:
        self._has_advice = has_advice
        self._turn = asyncio.Lock()
        self._settings = settings
        self._link = link
        self._record = record
        self._followed = False  # whether the last interval ended with the flag up

    async def publish(self, plant: Plant, cycle: Cycle) -> str | None:
        """Return why the setpoints are not valid, if they are not."""
        async with self._turn:
            followed, self._followed = self._followed, False
            try:
                await self._publish(plant, cycle, followed=followed)
            except (NotWritableError, ServerLostError) as obstacle:
                stuck = await self._withdraw(plant, connect=False)
                return f"{obstacle}{f'; the valid flag could not be taken down: {stuck}' if stuck else ''}"
            self._followed = True
            return None

    async def withdraw(self, plant: Plant) -> str | None:
        """Take the flag down if it is up: the one write that needs no permission. Returns why it failed.

        It connects if need be, so nothing else may be opening the link.
        """
        async with self._turn:
            return await self._withdraw(plant, connect=True)

    async def withdraw_if_overtaken(self, plant: Plant) -> bool:
        """Take the flag down if its advice is no longer shown. Returns whether that was so."""
        async with self._turn:
            if is_overtaken := self._followed and not self._has_advice():
                await self._withdraw(plant, connect=False)
            return is_overtaken

    async def _withdraw(self, plant: Plant, *, connect: bool) -> str | None:
        self._followed = False
        with suppress(ServerLostError):  # the plant then has only the stopped heartbeat to go by
            nodes, inputs = {"valid": self._settings.valid}, self._inputs(plant)
            do = self._link.ask if connect else self._link.attempt
            outputs, _ = await do(lambda session: survey(session, nodes, inputs))
            if (flag := outputs.get("valid")) and flag.value:
                try:
                    await send(self._link, self._record, [Order(flag, flag.encode(0))], None)
                except NotWritableError as failure:
                    return str(failure)
        return None

    async def _publish(self, plant: Plant, cycle: Cycle, *, followed: bool) -> None:
        advised = advised_setpoints(plant, cycle, list(self._settings.setpoints))
        outputs = await self._outputs(plant)
        flag, heartbeat = outputs["valid"], outputs["heartbeat"]
        followed = followed and bool(flag.value)
        if flag.value and not followed:  # left up by a crash or an outage, over setpoints that are now old
            await send(self._link, self._record, [Order(flag, flag.encode(0))], None)
        orders, far = self._orders(outputs, advised, {} if followed else starting_points(cycle, advised))
        if orders:
            await self._send(orders)
        if far:
            raise NotWritableError(f"{', '.join(far)}: the node is still over a step from the measurement")
        if not followed:
            await self._send([Order(flag, flag.encode(1))])
        await self._send([Order(heartbeat, heartbeat.encode(heartbeat.next_beat()))])

    async def _outputs(self, plant: Plant) -> dict[str, Output]:
        async def look(session: Session) -> tuple[dict[str, Output], list[str]]:
            if fault := await enable_fault(session, self._settings.enable):
                return {}, [fault]
            outputs, faults = await survey_outputs(session, self._settings, self._inputs(plant))
            return outputs, [f"{name}: {fault}" for name, fault in faults.items()]

        outputs, faults = await self._link.attempt(look)
        if faults:
            raise NotWritableError("; ".join(faults))
        return outputs

    def _orders(
        self, outputs: Mapping[str, Output], advised: Mapping[str, float], taking_over: Mapping[str, float]
    ) -> tuple[list[Order], list[str]]:
        """The orders, and the signals whose new values would still be a jump for the plant."""
        orders, far = [], []
        for name, value in advised.items():
            output, setpoint = outputs[name], self._settings.setpoints[name]
            held = None if output.value is None else setpoint.to_signal(output.value)
            try:
                step = next_step(setpoint, value, held, taking_over.get(name), whole=output.is_whole)
            except NotWritableError as fault:
                raise NotWritableError(f"{name}: {fault}") from None
            orders.append(Order(output, output.encode(step.raw), value, setpoint))
            far += [] if step.near_plant else [name]
        return orders, far

    async def _send(self, orders: list[Order]) -> None:
        if not self._has_advice():
            raise NotWritableError("advice is withheld")
        await send(self._link, self._record, orders, self._settings.enable)

    def _inputs(self, plant: Plant) -> dict[str, str]:
        return inputs_of(plant, self._link.settings.heartbeat)


async def survey_outputs(
    session: Session, settings: WriteBackSettings, inputs: Mapping[str, str]
) -> tuple[dict[str, Output], dict[str, str]]:
    outputs, faults = await survey(
        session, settings.outputs, {**inputs, settings.enable: "write_back.enable"}
    )
    for name in settings.setpoints:
        if name in outputs and outputs[name].is_switch:
            faults[name] = (
                f"it is a Boolean, which could start or stop something, at {outputs.pop(name).node}"
            )
    return outputs, faults
