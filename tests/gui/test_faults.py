import pytest
from PyQt5.QtCore import Qt

from hil.bench.load import load_bench, preset_path
from hil.procedures.emulation.serve import emulate
from tests.sim_backend.iiod.fakes import require_libiio


@pytest.fixture
def emulation():
    require_libiio()
    with emulate(load_bench("stepper", {"loop.max_layouts": 8, "signal.samples": 4096})) as served:
        yield served


def test_an_unplugged_radio_is_named_and_can_be_reconnected(launch, emulation):
    user = launch(emulation.bench)
    banner = user.window.banner
    assert user.bar.kind.text() == "EMULATED"
    assert not len(user.window.beampattern.fluid.handles)
    user.click(user.bar.start_button)
    user.wait(lambda: len(user.state.spectra) >= 2)
    emulation.inject("receiver", "unplug")
    user.settle()
    assert banner.isVisible()
    assert banner.message.text().startswith("✖ receiver: ")
    assert banner.message.text() in user.log
    assert "fault" in user.device("receiver")
    assert not emulation.world.on_air()

    emulation.emulators["receiver"].clear_faults()
    user.click(banner.reconnect_button)
    user.settle()
    assert not banner.isVisible()
    assert "ready" in user.device("receiver")
    user.run()
    assert user.state.outcome == "finished"
    user.wait(user.window.close)


def test_a_transmitter_lost_on_the_air_is_not_shown_as_off(launch, emulation):
    user = launch(emulation.bench)
    user.click(user.bar.step_button)
    user.wait(lambda: user.state.spectra)
    emulation.inject("source", "unplug")
    user.press(Qt.Key_Escape)
    user.settle()
    assert "UNKNOWN" in user.bar.light.text()
    assert "source" in user.window.banner.message.text()
    alarm = user.window.alarm
    assert "source: It could not be silenced" in alarm.informativeText()
    user.press(Qt.Key_Escape)
    assert not user.window.close()
    assert alarm.isVisible()
    user.click(alarm.buttons()[0])
    user.wait(user.window.close)


def test_an_unplugged_stage_ends_the_run_with_the_transmitters_off(launch, emulation):
    user = launch(emulation.bench)
    user.click(user.bar.step_button)
    user.wait(lambda: user.state.spectra)
    emulation.inject("stage", "unplug")
    user.press(Qt.Key_F5)
    user.settle()
    assert user.state.outcome == "failed"
    assert "fault" in user.device("stage"), user.log
    assert "OFF" in user.bar.light.text()
    assert not emulation.world.on_air()
    assert user.bar.start_button.isEnabled()


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("speed_mm_s", "sped_mm_s", "rigs.stage.sped_mm_s"),
        ("[signal]", "[signal", "line"),
        ("[signal]", '[loop]\nmethod = "<b>best</b>"\n[signal]', "<b>best</b>"),
    ],
)
def test_a_bad_bench_file_is_explained_and_the_old_bench_stays(
    launch, tmp_path, old, new, complaint
):
    path = tmp_path / "bad.toml"
    path.write_text(preset_path("stepper").read_text().replace(old, new))
    user = launch("pixel")
    user.press(Qt.Key_O, Qt.ControlModifier)
    user.give_path(path)
    user.settle()
    assert complaint in user.window.banner.message.text()
    assert "bad.toml" in user.log
    assert complaint in user.log
    assert user.window.windowTitle().startswith("pixel")
    user.click(user.window.banner.dismiss_button)
    user.wait(user.window.banner.isHidden)


def test_a_folder_that_cannot_be_written_is_explained(launch, tmp_path):
    (tmp_path / "runs").write_text("a file in the way")
    user = launch()
    user.run()
    assert "runs" in user.window.banner.message.text()
    assert not user.state.spectra
