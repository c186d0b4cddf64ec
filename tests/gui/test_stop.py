import threading
from typing import get_args

import numpy as np
import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QDialog

from gui.backstage.operator import Operator
from hil.loop.events import Captured, Moving, Phase, Progress
from hil.station.session import Session


@pytest.mark.parametrize("phase", get_args(Phase))
def test_escape_stops_the_run_in_each_phase(launch, monkeypatch, phase):
    reached, released, afterwards, take = threading.Event(), threading.Event(), [], Operator._hear

    def hold_in_the_phase(operator, update):
        if released.is_set():
            afterwards.append(update)
        take(operator, update)
        if isinstance(update, Progress) and update.phase == phase and not released.is_set():
            reached.set()
            released.wait(60)

    monkeypatch.setattr(Operator, "_hear", hold_in_the_phase)
    user = launch()
    user.click(user.bar.start_button)
    user.wait(reached.is_set)
    user.press(Qt.Key_Escape)
    user.wait(lambda: user.controller.job == "Stopping")
    user.wait(lambda: not user.world.on_air())  # while the loop is still held
    released.set()
    user.settle()
    assert user.state.outcome == "stopped"
    assert not user.world.on_air()
    assert not [u for u in afterwards if isinstance(u, Captured | Moving)]
    assert "OFF" in user.bar.light.text()
    assert not user.window.banner.isVisible()


def test_the_stop_button_halts_a_stage_on_its_way_and_a_run_can_follow(launch):
    user = launch(speedup=1.0)
    controls = user.window.controls
    user.type(controls.x_mm, "185")
    user.type(controls.y_mm, "185")
    user.click(controls.jog_button)
    user.wait(lambda: user.state.target and user.state.layout.receiver.positions_m[1, 1] > 0.002)
    user.click(user.bar.stop_button)
    user.settle()
    halted_m = user.world.now().elements["receiver"][1].points_m[0]
    assert 0 < halted_m[1] < 0.18
    np.testing.assert_allclose(user.state.layout.receiver.positions_m[1], halted_m, atol=1e-3)
    assert "not homed" in user.device("stage")
    user.choose(controls.speed, "Instant")
    user.run()
    assert user.state.outcome == "finished"


def test_escape_works_with_a_dialog_in_front(launch):
    user = launch()
    user.click(user.bar.start_button)
    user.wait(lambda: user.state.results)
    plots = user.menu(user.window.menus.export, "Receive pattern").menu()
    user.menu(plots, "CSV")
    user.press(Qt.Key_Escape, on=user.window.findChild(QDialog))
    user.settle()
    assert user.state.outcome == "stopped"


def test_escape_with_a_menu_open_closes_only_the_menu(launch):
    user = launch()
    user.click(user.bar.step_button)
    user.wait(lambda: user.state.spectra)
    menu = user.window.menus.view
    menu.popup(user.window.pos())
    user.press(Qt.Key_Escape, on=menu)
    assert not menu.isVisible()
    user.press(Qt.Key_F7)
    user.wait(lambda: len(user.state.spectra) > 1 or user.state.outcome)
    assert user.controller.running


@pytest.mark.parametrize("slow", ["open", "run"])
def test_a_stop_just_before_the_run_begins_is_not_forgotten(launch, monkeypatch, slow):
    reached, released, real = threading.Event(), threading.Event(), getattr(Session, slow)

    def held(*arguments):
        reached.set()
        released.wait(60)
        real(*arguments)

    monkeypatch.setattr(Session, slow, held)
    user = launch()
    user.click(user.bar.start_button)
    user.wait(reached.is_set)
    user.press(Qt.Key_Escape)
    user.qtbot.wait(50)
    released.set()
    user.settle()
    assert not user.state.spectra
    assert not user.controller.homed
