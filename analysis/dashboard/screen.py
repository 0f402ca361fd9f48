"""The page that Solara serves: Mesa's controls for play, step and reset, ours for the week, and the board."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar, cast

import mesa
import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter

from analysis.dashboard.board import draw_board
from analysis.dashboard.stage import CROWD_KEYS, Controls, Stage
from analysis.dashboard.watched import Seat, WatchedModel
from analysis.wording import printable

stage: Stage | None = None  # Solara calls `Page` without arguments, so the server leaves the scenario here

_Function = TypeVar("_Function", bound=Callable[..., None])
_component = cast(Callable[[_Function], _Function], solara.component)
_STYLE = Path(__file__).with_name("board.css").read_text(encoding="utf-8")
_PLAY_INTERVAL_MS = 301  # on a step of Mesa's slider


@_component
def Page() -> None:
    seat, model, controls, preparing = solara.use_memo(_take_seat, [])
    solara.use_effect(lambda: seat.close, [])
    name = printable(seat.stage.scenario.name or seat.stage.scenario.path.name)
    with solara.Column(gap="0"):
        solara.Title(name)
        solara.Style(_STYLE)
        # Reset calls WatchedModel(seat=seat), which reads the controls from the seat.
        SolaraViz(model, components=[], model_params={"seat": seat}, name=name, play_interval=_PLAY_INTERVAL_MS)
        with solara.Sidebar():
            WeekControls(seat, controls)
        Board(seat, model, controls, preparing)


def _take_seat() -> tuple[Seat, Any, Any, Any]:
    assert stage is not None
    seat = Seat(stage)
    # Solara keeps an initial value for good, and goes back to it when the page closes, perhaps in mid-play.
    idle = mesa.Model()
    idle.running = False
    model, controls, preparing = map(solara.reactive, (idle, seat.controls, False))
    model.set(WatchedModel(seat))
    seat.on_preparing = preparing.set
    return seat, model, controls, preparing


@_component
def WeekControls(seat: Seat, controls: Any) -> None:
    """Text fields, which hold any number exactly. A slider would round the scenario's value to its own steps."""

    def change(**fields: Any) -> None:
        seat.controls = replace(seat.controls, **fields)
        controls.set(seat.controls)

    def change_crowd(key: str) -> Callable[[str], None]:
        return lambda text: change(changes=seat.controls.crowd_with(key, text))

    now: Controls = controls.value
    with solara.Card(classes=["week-controls"]):
        with solara.Div(classes=["fields"]):
            solara.Select("Policy", seat.stage.policy_names, now.policy, lambda name: change(policy=name))
            solara.InputText(
                "Replication", now.replication, lambda text: change(replication=text or ""), continuous_update=True
            )
            for key in CROWD_KEYS:
                CrowdField(key, seat.stage.as_written(key), change_crowd(key))
        solara.Checkbox(
            label="The owner replans for a changed crowd", value=now.replans, on_value=lambda on: change(replans=on)
        )
        solara.Text(
            "Reset applies these. An empty field stays as written. Size and presence take one number for all "
            "locations or a list such as [10, 20]; size also a factor such as x1.5.",
            style="font-size: 12px",
        )


@_component
def CrowdField(key: str, as_written: str, on_text: Callable[[str], None]) -> None:
    text = solara.use_reactive("", lambda typed: on_text(typed or ""))
    solara.v.TextField(
        label=key.capitalize(),
        v_model=text.value,
        on_v_model=text.set,
        hint=f"as written: {as_written}",
        persistent_hint=True,
        dense=True,
        class_="mt-2",
    )


@_component
def Board(seat: Seat, model: Any, controls: Any, preparing: Any) -> None:
    update_counter.get()  # Mesa counts it up after each step, which draws this again
    shown: WatchedModel = model.value
    html = solara.use_memo(lambda: draw_board(seat.stage, shown), [shown, shown.frame, shown.problem])
    with solara.Div():
        if preparing.value:
            solara.Info("Planning the bids. A search such as tuned takes a while, once for each crowd.", dense=True)
        elif controls.value != shown.controls:
            solara.Warning("The controls have changed. Press Reset to apply them.", dense=True)
    solara.HTML(unsafe_innerHTML=html, classes=["board"])
