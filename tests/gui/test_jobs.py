import numpy as np
from PyQt5.QtWidgets import QMessageBox

import hil
from gui.job_dialogs import CompareDialog, ScanDialog
from hil.bench.load import load_bench
from hil.measurements.field import read_field
from tests.gui.conftest import SMALL

CORNER = SMALL | {"receiver.antennas.1.box_mm": [[-60, -60], [60, 60]]}


def test_a_scan_fills_its_maps_and_the_loop_runs_in_its_twin(launch):
    user = launch(load_bench("stepper", CORNER))
    window = user.window
    user.click(window.controls.scan_button)
    dialog = window.findChild(ScanDialog)
    user.type(dialog.step_mm, "30")
    user.click(dialog.start_button)
    user.settle()
    assert window.centre.currentWidget() is window.scan
    sinr_db = window.scan.maps[0].values
    assert sinr_db.shape == (5, 5)
    for point in user.state.scanned:
        column, row = np.rint((np.array(point[:2]) + 0.06) / 0.03).astype(int)
        assert abs(sinr_db[row, column] - point.sinr_db) < 3
    twin = user.controller.run_folder.with_suffix(".npz")
    assert "held-out" in user.log

    user.menu(window.menus.bench, "field file")
    user.give_path(twin.resolve())
    user.settle()
    user.run()
    assert window.centre.currentWidget() is window.beampattern
    assert user.state.bench.signal.carrier_hz == read_field(twin).carrier_hz
    assert user.state.results[0].sinr_after_db > sinr_db.max() - 1.5
    assert len(window.channel.response.columns()["channel_1_gain_db"]) >= 2
    assert window.channel.profile.columns()["channel_1_power_db"].max() > -20


def test_a_comparison_shows_its_visits_and_exports_its_figures(launch, tmp_path):
    user = launch()
    window = user.window
    user.menu(window.menus.run, "Compare")
    dialog = window.findChild(CompareDialog)
    for name, box in dialog.methods.items():
        box.setChecked(name in ("multistart", "fpa"))
    user.type(dialog.repeats, "3")
    user.click(dialog.start_button)
    user.settle()
    assert window.centre.currentWidget() is window.comparison
    assert len(window.comparison.visits.data) == 6
    assert "fpa against multistart: -" in window.comparison.verdicts.text()

    (tmp_path / "paper").mkdir()
    user.menu(window.menus.export, "Figures for a paper")
    user.give_path(tmp_path / "paper")
    user.settle()
    assert {path.suffix for path in (tmp_path / "paper").iterdir()} >= {".pdf", ".svg", ".csv"}


def test_a_job_that_cannot_be_done_is_refused_before_anything_opens(launch):
    user = launch()
    user.controller.compare([], 6)
    user.settle()
    assert "methods" in user.window.banner.message.text()
    assert not user.controller.connected


def test_the_help_menu_names_the_version(launch):
    user = launch()
    user.menu(user.window.menus.help, "About")
    assert any(hil.__version__ in box.text() for box in user.window.findChildren(QMessageBox))
