import csv

import numpy as np
import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QImage

from gui.editor.draft import Draft
from gui.editor.form import BenchEditor
from gui.export import csv_text
from gui.plot import Plot
from hil.bench.load import PRESETS, load_bench, preset_path


def open_editor(user):
    user.menu(user.window.menus.bench, "Edit")
    editor = user.window.findChild(BenchEditor)
    user.wait(editor.save_button.isEnabled)
    return editor


def test_the_editor_refuses_a_bad_value_and_saves_a_good_one(launch, tmp_path):
    user = launch()
    user.menu(user.window.menus.bench, "Preset: stepper")
    user.settle()
    editor = open_editor(user)
    editor.select(("rigs", "stage"))
    user.type(editor.inputs["speed_mm_s"], "-3")
    user.wait(lambda: "rigs.stage.speed_mm_s" in editor.verdict.text())
    assert not editor.save_button.isEnabled()
    assert editor.inputs["speed_mm_s"].styleSheet()
    user.type(editor.inputs["speed_mm_s"], "80")
    editor.select(("signal",))
    user.type(editor.inputs["carrier_hz"], "2.4 GHz")
    user.click(editor.save_button)
    user.give_path(tmp_path / "mine.toml")
    user.settle()
    saved = load_bench(tmp_path / "mine.toml")
    assert (saved.rigs["stage"].speed_mm_s, saved.signal.carrier_hz) == (80, 2.4e9)
    assert user.state.bench == saved
    assert "# The fixed antenna is the phase reference" in (tmp_path / "mine.toml").read_text()


def test_an_antenna_added_in_the_editor_gets_its_channel(launch):
    user = launch()
    editor = open_editor(user)
    editor.select(("receiver", "antennas"))
    user.click(editor.add_button)
    user.type(editor.inputs["at_mm"], "[-250, 100]")
    user.click(user.bar.step_button)
    user.click(editor.apply_button)
    assert "busy" in editor.verdict.text()
    user.click(user.bar.stop_button)
    user.settle()
    user.click(editor.apply_button)
    user.settle()
    assert len(user.window.spectrum.curves) == len(user.window.antennas.positions.data) == 3


@pytest.mark.parametrize("preset", PRESETS)
def test_retyping_every_field_leaves_the_bench_as_it_was(preset):
    bench = load_bench(preset)
    draft = Draft(bench, preset_path(preset))
    for section in draft.sections():
        for key in section.fields:
            draft.set_text(section, key, draft.text(section.place, key))
    assert draft.validated(draft.data) == bench


def test_emptying_a_table_removes_it_and_a_name_stays_text(tmp_path):
    draft = Draft(load_bench("stepper"), preset_path("stepper"))
    sections = {section.place: section for section in draft.sections()}
    for key in ("radio", "power_dbm"):
        draft.set_text(sections["interferer",], key, "")
    draft.set_text(sections[()], "name", "2024")
    draft.remove(("radios", "jammer"))
    draft.save(draft.validated(draft.data), tmp_path / "quiet.toml")
    saved = load_bench(tmp_path / "quiet.toml")
    assert (saved.interferer, saved.name, list(saved.radios)) == (
        None,
        "2024",
        ["receiver", "source"],
    )


def test_every_plot_exports_its_numbers_and_a_picture(launch, tmp_path):
    user = launch("paper")
    window = user.window
    for plot in window.findChildren(Plot):
        csv_text(plot.columns())  # empty plots too
    user.run()
    user.wait(lambda: window.directions.sky.values_db is not None)
    for plot in set(window.findChildren(Plot)) - {window.antennas.states, window.beampattern.tried}:
        header, first, *_ = csv.reader(csv_text(plot.columns()).splitlines())
        assert len(header) == len([float(cell) for cell in first]) >= 2, plot.title

    for kind in ("CSV", "PNG"):
        user.menu(user.menu(window.menus.export, "SINR and rate").menu(), kind)
        user.give_path(tmp_path / "link")
    [line] = csv.DictReader((tmp_path / "link.csv").read_text().splitlines())
    sinr_db = user.state.results[0].sinr_after_db
    assert float(line["sinr_after_db"]) == pytest.approx(sinr_db)
    assert float(line["rate_after"]) == pytest.approx(np.log2(1 + 10 ** (sinr_db / 10)))
    assert QImage(str(tmp_path / "link.png")).size() == window.link.history.size() * 2


def test_a_recorded_run_is_scrubbed_through_with_the_keys(launch):
    user = launch()
    user.run(cycles=2)
    window, live = user.window, user.state
    live_db = window.beampattern.fluid.values_db
    user.menu(window.menus.bench, "recorded run")
    user.give_path(user.controller.run_folder.resolve())
    user.settle()
    slider = window.scrubber.slider
    assert slider.isVisible()
    assert "RECORDED, SIMULATED" in user.bar.kind.text()
    assert not user.bar.start_button.isEnabled()
    assert user.state.results == live.results
    np.testing.assert_allclose(window.beampattern.fluid.values_db, live_db, atol=1e-3)
    np.testing.assert_allclose(
        user.state.spectra[-1].levels_dbfs, live.spectra[-1].levels_dbfs, atol=0.1
    )

    user.press(Qt.Key_Home, on=slider)
    user.press(Qt.Key_Right, on=slider)
    user.settle()
    assert (len(user.state.sounded), user.state.results) == (1, ())
    assert "OFF" in user.bar.light.text()
    user.click(window.scrubber.play_button)
    user.wait(lambda: len(user.state.sounded) > 2)

    user.menu(window.menus.bench, "Preset: pixel")
    user.settle()
    assert not slider.isVisible()


def test_a_folder_that_is_no_run_is_explained(launch, tmp_path):
    user = launch()
    user.menu(user.window.menus.bench, "recorded run")
    user.give_path(tmp_path)
    user.settle()
    assert str(tmp_path) in user.window.banner.message.text()
    assert user.bar.start_button.isEnabled()


def test_the_layout_is_remembered_and_can_be_reset(launch):
    user = launch()
    user.menu(user.window.menus.view, "Link")
    user.window.addDockWidget(Qt.RightDockWidgetArea, user.window.docks["Status"])
    user.wait(user.window.close)
    user = launch()
    assert user.window.docks["Link"].isHidden()
    assert user.window.dockWidgetArea(user.window.docks["Status"]) == Qt.RightDockWidgetArea
    user.menu(user.window.menus.view, "Reset")
    assert user.window.docks["Link"].isVisible()
    assert user.window.dockWidgetArea(user.window.docks["Status"]) == Qt.LeftDockWidgetArea


@pytest.mark.parametrize("preset", PRESETS)
def test_it_fits_a_small_laptop(launch, tmp_path, preset):
    (tmp_path / "app.ini").write_text("[General]\ngeometry=junk\ndocks=@ByteArray(junk)\n")
    window = launch(preset).window
    least = window.minimumSizeHint()
    assert least.width() <= 1300
    assert least.height() <= 680
    assert window.run_bar.stop_button.isVisible()
