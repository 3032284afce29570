"""Score the held-out predictions and reach a verdict."""

from stages.common import load_plan, run
from unspoken.core.files import read_json, write_json
from unspoken.evaluate.controls import Evidence
from unspoken.evaluate.scoring.cost import decision_cost
from unspoken.evaluate.summary import summarise
from unspoken.pipeline.hdf5 import read_table, read_trials, subject_files
from unspoken.pipeline.layout import AUDIT, CONTROLS, DATASET, DECODER, FOLDS, HELD_OUT, RAW, REPORTS
from unspoken.pipeline.split_file import load_split
from unspoken.recipe.bundle import load_decoder, save_score
from unspoken.recipe.provenance import HeldOut
from unspoken.report.csv_export import mark_of, write_csv


def main() -> None:
    plan, split = load_plan("evaluate"), load_split(FOLDS)
    simulated, evidence, decoder = plan["simulated"], None, load_decoder(DECODER, allow_code=True)
    if saved := read_json(CONTROLS):
        evidence = Evidence.from_json(saved)
    audit, recentre = read_json(AUDIT), decoder.recipe.recentres_by
    if selection := decoder.training.selection:
        audit, recentre = {"selection": selection}, selection["recentre"]
    summary = summarise(
        read_table(HELD_OUT),
        split,
        evidence,
        audit,
        read_json(DATASET)["trial_seconds"],
        recentre,
        plan["misses"],
    )

    mark = mark_of(simulated=simulated, leaky=split.leaky)
    write_json(REPORTS / "metrics.json", summary.metrics | {"simulated": simulated})
    write_json(REPORTS / "evaluation.json", summary.details)
    write_csv(REPORTS / "predictions.csv", summary.predictions, mark)
    scores = {name: value for name, value in summary.metrics.items() if name in HeldOut.model_fields}
    scores |= {"verdict": summary.verdict.headline, "verdict_word": summary.verdict.word}
    save_score(DECODER, HeldOut(**scores, protocol=split.settings.protocol, simulated=simulated))
    # Apart from the metrics, since it differs on every run.
    cost = decision_cost(decoder, read_trials(subject_files(RAW)[0], slice(0, 1)))
    write_json(REPORTS / "timing.json", cost)

    print(f"[{mark}] {summary.verdict}" if mark else summary.verdict)


if __name__ == "__main__":
    run(main)
