import hil


def test_without_a_subscriber_a_warning_is_logged(caplog):
    clipping = {
        "radios.receiver.rx_gain_db": 71,
        "interferer.power_dbm": -20,
        "loop.max_layouts": 1,
    }
    hil.run(hil.load_bench("pixel", clipping))
    assert "clipped" in caplog.text
