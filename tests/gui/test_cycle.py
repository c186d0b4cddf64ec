import threading
import time

import numpy as np
import pytest
from PyQt5.QtCore import QEvent, Qt

from hil.bench.calibration import load_calibration
from hil.bench.load import load_bench
from hil.loop.events import Captured, CycleFinished, RunEnded
from hil.records.reader import read_events
from hil.station.session import Session
from sim_backend.radio import SimulatedRadio
from sim_backend.rigs import SimulatedStage


def test_one_click_shows_the_null_on_the_interferer_and_the_measured_gain(launch):
    user = launch("paper")
    window = user.window
    assert "equal weights" in window.beampattern.fluid.caption
    user.run(cycles=2)

    first, last = user.state.results
    assert last.sinr_after_db > first.sinr_before_db + 3
    assert window.link.figures["before", "SINR (dB)"].text() == f"{first.sinr_before_db:.1f}"
    assert window.link.figures["after", "SINR (dB)"].text() == f"{last.sinr_after_db:.1f}"
    sky = window.beampattern.fluid
    at = np.transpose(sky.interferers.getData())[0]
    column, row = np.rint((at + 1) / 2 * (len(sky.values_db) - 1)).astype(int)
    assert sky.values_db[row, column] < np.nanmax(sky.values_db) - 12
    assert len(sky.tbs.data)
    assert len(sky.uncertainty.getData()[0])
    assert window.beampattern.transmit.isVisible()
    assert list(window.link.users.columns()["rate"]) == list(user.state.plan.user_rates)
    assert len(window.spectrum.curves) == 4
    assert tuple(window.solver.convergence.line.getData()[1]) == user.state.solved.design.history
    assert f"{last.gain_over_typical_db:+.1f} dB over typical" in window.link.history.caption
    assert user.bar.progress.format() == "Run finished"
    assert "OFF" in user.bar.light.text()
    recorded = list(read_events(user.controller.run_folder))
    assert [e.result for e in recorded if isinstance(e, CycleFinished)] == [first, last]


def test_a_pixel_bench_shows_its_states_and_invents_no_pattern(launch):
    user = launch(load_bench("pixel", {"signal.samples": 4096}))
    user.run()
    window = user.window
    assert window.centre.currentWidget() is window.pixel
    assert not window.antennas.states.isVisible()
    assert window.antennas.shading is None
    assert np.isfinite(window.pixel.powers.columns()["wanted_dbm"]).all()
    on = user.state.bench.receiver.antennas[1].states[5].elements
    lit = [name for name, states in window.pixel.switches.columns().items() if states[5] == 1]
    assert lit == [f"switch_{n}" for n in sorted(on)]
    sinr_db = window.pixel.sinr.columns()["sinr_db"]
    assert len(sinr_db) == 12
    assert sinr_db[user.state.layout.receiver.states[1]] > sinr_db.max() - 1


def test_one_channel_shows_the_measured_points_in_place_of_a_map(launch):
    stage = {"rig": "stage", "box_mm": [[-90, -90], [90, 90]]}
    changes = {"receiver.antennas": [stage], "loop.max_layouts": 10, "interferer.power_dbm": -50}
    user = launch(load_bench("stepper", changes))
    user.run()
    shading = user.window.antennas.shading
    assert "Measured" in shading.label
    assert shading.values_db.max() >= user.state.results[0].sinr_after_db
    assert user.window.centre.currentWidget() is user.window.tried


def test_the_keys_step_pause_and_resume(launch):
    user = launch()
    for captures in (1, 2):
        user.press(Qt.Key_F7)
        user.wait(lambda: len(user.state.spectra) >= captures)  # noqa: B023
        user.qtbot.wait(150)
        assert len(user.state.spectra) == captures
    user.wait(lambda: "Resume" in user.bar.start_button.text())
    user.wait(lambda: "TRANSMITTING" in user.bar.light.text())
    user.press(Qt.Key_F5)
    user.wait(lambda: user.state.results)
    user.press(Qt.Key_F6)
    user.wait(lambda: "paused" in user.bar.progress.format())
    cycle = user.state.cycle
    user.qtbot.wait(200)
    assert user.state.cycle <= cycle + 1


def test_connect_home_jog_and_measure(launch):
    user = launch()
    controls = user.window.controls
    assert "offline" in user.device("stage")
    user.click(user.bar.connect_button)
    user.settle()
    assert "not homed" in user.device("stage")
    user.click(user.bar.home_button)
    user.settle()
    assert "ready" in user.device("stage")
    user.type(controls.x_mm, "40")
    user.type(controls.y_mm, "-25")
    user.click(controls.jog_button)
    user.settle()
    np.testing.assert_allclose(np.transpose(user.window.antennas.positions.getData())[1], [40, -25])
    user.click(controls.measure_button)
    user.settle()
    assert "SINR" in user.log
    user.type(controls.x_mm, "900")
    user.click(controls.jog_button)
    user.settle()
    assert "Choose another place" in user.window.banner.message.text()
    assert user.controller.connected


def test_method_power_and_uncertainty_reach_the_loop_and_a_bad_power_does_not(launch):
    user = launch()
    controls = user.window.controls
    user.choose(controls.method, "fp-bcd")
    user.type(controls.power, "-45")
    user.type(controls.uncertainty, "3")
    user.type(controls.interferer_power, "-38")
    user.type(controls.power, "30")
    user.settle()
    assert "Use at most" in user.window.banner.message.text()
    assert controls.power.value() == -45
    user.run()
    assert (user.state.settings.method, user.state.after.power_dbm) == ("fp-bcd", -45)
    assert user.state.settings.interferer_power_dbm == -38
    assert user.state.belief.uncertainty_deg >= 3


def test_dragging_an_antenna_previews_its_pattern_and_moves_nothing(launch):
    user = launch()
    user.run()
    plot, sky, layout = user.window.antennas.plot, user.window.beampattern.fluid, user.state.layout
    real_db = sky.values_db
    user.drag(plot, 1000 * layout.receiver.positions_m[1], (-60, -260))
    assert "If moved" in sky.caption
    assert np.nanmax(np.abs(sky.values_db - real_db)) > 3
    user.drop(plot, (-60, -260))
    np.testing.assert_array_equal(sky.values_db, real_db)
    assert user.state.layout is layout
    assert user.window.controls.x_mm.value() == pytest.approx(-60, abs=0.2)
    assert user.window.controls.y_mm.value() == -185


def test_dragging_a_pixel_antenna_chooses_the_nearest_port(launch):
    states = [{"elements": [n + 1], "at_mm": [40 * n, 0]} for n in range(4)]
    user = launch(load_bench("pixel", {"receiver.antennas.1": {"rig": "switch", "states": states}}))
    plot = user.window.antennas.plot
    user.drag(plot, plot.handles[1], (85, 10))
    user.drop(plot, (85, 10))
    user.click(user.window.controls.jog_button)
    user.settle()
    assert user.state.layout.receiver.states[1] == 2


def test_the_loop_finds_a_dragged_interferer_again(launch):
    user = launch(load_bench("stepper", {"signal.samples": 4096, "loop.max_layouts": 24}))
    sky, target = user.window.beampattern.fluid, np.array([-0.5, -0.4])
    user.click(user.bar.start_button)
    user.wait(lambda: user.state.results)
    user.window.draw_everything()
    assert np.linalg.norm(sky.handles[0] - target) > 0.3
    user.drag(sky, sky.handles[0], target)
    user.drop(sky, target)
    user.wait(lambda: np.linalg.norm(np.transpose(sky.interferers.getData())[0] - target) < 0.1)


def test_the_read_out_follows_the_cursor(launch):
    user = launch()
    user.mouse(user.window.beampattern.fluid, QEvent.MouseMove, (0, 0.5), Qt.NoButton)
    # Two antennas along x with equal weights add fully wherever u is 0.
    assert "θ 30.0°   φ 90.0°   gain 3.0 dB" in user.window.beampattern.readout.text()


def test_each_classical_spectrum_peaks_at_the_fitted_interferer(launch):
    user = launch(load_bench("stepper", {"signal.samples": 4096, "loop.max_layouts": 24}))
    user.run()
    view = user.window.directions
    user.window.docks["Directions"].raise_()
    for estimator in ("Bartlett", "Capon", "MUSIC"):
        user.choose(view.estimator, estimator)
        user.wait(lambda name=estimator: view.sky.caption.startswith(name))
        columns = view.sky.columns()
        peak = columns["level_db"].argmax()
        fitted = np.transpose(view.sky.interferers.getData())[0]
        np.testing.assert_allclose([columns["u"][peak], columns["v"][peak]], fitted, atol=0.1)


def test_clipping_is_warned_of(launch):
    user = launch(
        load_bench("stepper", {"radios.receiver.rx_gain_db": 70, "interferer.power_dbm": -14})
    )
    user.click(user.window.controls.measure_button)
    user.settle()
    assert "CLIPPING" in user.window.spectrum.warning.text()


def test_calibrating_stores_a_file_that_the_next_connection_uses(launch, tmp_path):
    user = launch()
    user.click(user.bar.calibrate_button)
    user.give_path(tmp_path / "channels.json")
    user.settle()
    assert user.state.bench.receiver.calibration == str(tmp_path / "channels.json")
    user.click(user.window.controls.measure_button)
    user.settle()
    assert user.state.sounded[0].rx_gain_db == load_calibration(user.state.bench).rx_gain_db


def test_calibrating_real_channels_waits_for_the_splitter(launch, monkeypatch, tmp_path):
    plugged = []
    monkeypatch.setattr(
        "gui.backstage.operator.calibrate", lambda _, path, ask: plugged.append(ask())
    )
    user = launch()
    user.click(user.bar.calibrate_button)
    user.give_path(tmp_path / "channels.json")
    user.wait(user.window.banner.continue_button.isVisible)
    assert "splitter" in user.window.banner.message.text()
    assert not plugged
    user.click(user.window.banner.continue_button)
    user.wait(lambda: plugged)


def test_no_device_or_solver_is_called_on_the_windows_thread(launch, monkeypatch):
    threads = set()

    def watch(owner, name):
        real = getattr(owner, name)

        def watched(*arguments, **options):
            threads.add(threading.current_thread())
            return real(*arguments, **options)

        monkeypatch.setattr(owner, name, watched)

    for name in ("open", "run", "stop", "close"):
        watch(Session, name)
    watch(SimulatedRadio, "silence")
    watch(SimulatedStage, "halt")
    user = launch()
    user.click(user.bar.start_button)
    user.wait(lambda: user.state.results)
    user.click(user.bar.stop_button)
    user.wait(user.window.close)
    assert len(threads) >= 3
    assert threading.main_thread() not in threads


def test_an_endless_run_keeps_a_limited_amount_of_iq(launch, monkeypatch):
    monkeypatch.setattr("gui.backstage.recording.ENDLESS_IQ_MB", 0.3)
    user = launch()
    user.click(user.bar.start_button)
    user.wait(lambda: user.state.results)
    user.click(user.bar.stop_button)
    user.settle()
    recorded = read_events(user.controller.run_folder, iq=True)
    kept = [event.iq is not None for event in recorded if isinstance(event, Captured)]
    assert kept[0]
    assert not kept[-1]
    assert "0.3 MB" in user.log


def test_a_frozen_display_does_not_hold_up_the_loop(launch):
    user = launch()
    user.type(user.window.controls.cycles, "5")
    user.click(user.bar.start_button)
    while user.controller.task:
        time.sleep(0.02)  # no Qt event is handled
    assert len(user.state.results) == 5


def test_closing_in_mid_run_silences_the_bench_and_keeps_the_run(launch):
    user = launch(speedup=5.0)
    user.click(user.bar.start_button)
    user.wait(lambda: user.state.spectra and user.state.target)
    world = user.world
    assert world.on_air()
    user.window.close()
    user.wait(user.window.isHidden)
    assert not world.on_air()
    assert list(read_events(user.controller.run_folder))[-1] == RunEnded("stopped")
