"""Score the baselines that know nothing of imagined speech."""

from stages.common import load_plan, run
from stages.inputs import kept_raw_trials, load_compute
from unspoken.core.files import write_json
from unspoken.core.parallel import on_this_machine
from unspoken.evaluate.controls import gather_evidence
from unspoken.evaluate.settings import ControlsPlan
from unspoken.pipeline.layout import CONTROLS, FOLDS
from unspoken.pipeline.split_file import load_split


def main() -> None:
    plan, split = ControlsPlan(**load_plan("controls")), load_split(FOLDS)
    subjects, here = kept_raw_trials(split.kept), on_this_machine(load_compute())
    write_json(CONTROLS, gather_evidence(subjects, split, plan, here).to_json() if plan.enabled else {})


if __name__ == "__main__":
    run(main)
