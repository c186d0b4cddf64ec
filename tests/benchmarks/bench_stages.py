"""The loop over the wire on emulated printers, against the same rooms in the process."""

import numpy as np

from hil.bench.load import load_bench
from hil.procedures.conformance import check_devices
from hil.procedures.emulation.serve import emulate
from hil.procedures.emulation.stand_ins import STAGES
from tests.benchmarks.figure import Figure
from tests.hil.procedures.benches import one_cycle, small

SEEDS = range(11, 17)


def figures():
    bench = load_bench("stepper")
    in_process_db = [one_cycle(bench, seed).result.sinr_after_db for seed in SEEDS]
    for stage in ("marlin", "klipper"):
        wired_db = []
        for seed in SEEDS:
            with emulate(bench, seed, stage=stage) as emulation:
                wired_db.append(one_cycle(emulation.bench, seed).result.sinr_after_db)
        gaps_db = np.abs(np.subtract(wired_db, in_process_db))
        what = f"SINR on {stage} against in the process, {len(SEEDS)} rooms"
        yield Figure(f"{what}, median gap", float(np.median(gaps_db)), "dB", ("<=", 1))
        yield Figure(f"{what}, largest gap", float(gaps_db.max()), "dB", ("<=", 1))
    failing = 0
    for stage in STAGES:
        with emulate(small(), stage=stage) as emulation:
            failing += any(each.status == "fault" for each in check_devices(emulation.bench))
    yield Figure(f"Controllers that fail `conform`, of {len(STAGES)}", failing, "", ("<=", 0))
