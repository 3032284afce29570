"""Benchmark DMD against EMD and EWT on known signals."""

import pandas as pd

from stages.common import load_plan, run
from stages.inputs import load_compute
from unspoken.core.files import write_json
from unspoken.evaluate.settings import Compare
from unspoken.pipeline.layout import COMPARE, REPORTS
from unspoken.report.csv_export import write_csv

CASE = ["signal", "snr_db", "method"]


def main() -> None:
    by_component, by_plane = pd.DataFrame(columns=[*CASE, "component_hz", "mse"]), pd.DataFrame(columns=[*CASE, "mse"])
    examples = {}
    if plan := load_plan("compare"):
        from unspoken.evaluate.known_signals import FMAX, compare  # slow to import

        by_component, by_plane, example = compare(Compare(**plan["compare"]), plan["seed"], load_compute())
        examples = {"am3": example, "fmax": FMAX}
    write_csv(REPORTS / "decomposition.csv", by_component)
    write_csv(REPORTS / "decomposition_tf.csv", by_plane)
    write_json(COMPARE, examples)


if __name__ == "__main__":
    run(main)
