import csv

import numpy as np
import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QImage

import hil
from gui import theme
from gui.editor.draft import Draft
from gui.editor.form import BenchEditor
from gui.export import csv_text
from gui.plot import Plot
from gui.sources import open_source
from hil.bench.load import PRESETS, bench_data, load_bench, preset_path
from hil.bench.template import bench_template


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


def test_the_file_that_init_writes_opens_and_is_completed_in_the_editor(launch, tmp_path):
    path = tmp_path / "bench.toml"
    path.write_text(bench_template("stepper"))
    user = launch(open_source(path, 0))
    assert user.bar.kind.text() == "UNFINISHED"
    assert not user.bar.start_button.isEnabled()
    user.wait(lambda: user.window.findChild(BenchEditor))
    editor = user.window.findChild(BenchEditor)
    for port, name in enumerate(("receiver", "source", "jammer"), 1):
        user.wait(lambda name=name: f"radios.{name}" in editor.verdict.text())
        editor.select(("radios", name))
        user.type(editor.inputs["uri"], f"ip:127.0.0.1:{port}")
    editor.select(("rigs", "stage"))
    user.type(editor.inputs["port"], str(tmp_path / "tty"))
    user.click(editor.save_button)
    user.give_path(tmp_path / "done.toml")
    user.settle()
    assert load_bench(tmp_path / "done.toml").radios["jammer"].uri == "ip:127.0.0.1:3"
    assert 'carrier_hz = "2.45 GHz" #' in (tmp_path / "done.toml").read_text()
    assert user.bar.kind.text() == "HARDWARE"
    assert user.bar.start_button.isEnabled()


def test_the_editor_shows_the_keys_of_the_chosen_driver(launch, forget_plugins):
    class Keys(hil.RigConfig):
        steps_per_mm: int = 80

    hil.register_stage("mine", object, config=Keys)
    user = launch()
    editor = open_editor(user)
    editor.select(("rigs", "stage"))
    assert "steps_per_mm" not in editor.inputs
    editor.inputs["driver"].setCurrentText("mine")
    user.type(editor.inputs["steps_per_mm"], "100")
    editor.inputs["driver"].setCurrentText("simulated")
    user.wait(editor.save_button.isEnabled)  # the key went with its driver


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
    draft = Draft(bench_data(bench), preset_path(preset))
    for section in draft.sections():
        for key in section.fields:
            draft.set_text(section, key, draft.text(section.place, key))
    assert draft.validated(draft.data) == bench


def test_emptying_a_table_removes_it_and_a_name_stays_text(tmp_path):
    draft = Draft(bench_data(load_bench("stepper")), preset_path("stepper"))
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
        csv_text(plot.columns(), simulated=True)  # empty plots too
    user.run()
    user.wait(lambda: window.directions.sky.values_db is not None)
    views = window.beampattern, *window.docks.values()
    for plot in {p for view in views for p in view.findChildren(Plot)} - {window.antennas.states}:
        header, first, *_ = csv.reader(csv_text(plot.columns(), simulated=True).splitlines())
        assert len(header) == len([float(cell) for cell in first]) >= 3, plot.title

    for kind in ("CSV", "PNG"):
        user.menu(user.menu(window.menus.export, "SINR and rate").menu(), kind)
        user.give_path(tmp_path / "link")
    [line] = csv.DictReader((tmp_path / "link.csv").read_text().splitlines())
    sinr_db = user.state.results[0].sinr_after_db
    assert float(line["sinr_after_db"]) == pytest.approx(sinr_db)
    assert float(line["rate_after"]) == pytest.approx(np.log2(1 + 10 ** (sinr_db / 10)))
    assert line["simulated"] == "1"
    picture = QImage(str(tmp_path / "link.png"))
    assert picture.width() == 2 * window.link.history.width()
    assert picture.pixelColor(1, picture.height() - 1).name() == theme.YELLOW  # the mark's strip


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
    assert least.width() <= 1280
    assert least.height() <= 680
    assert window.run_bar.stop_button.isVisible()
