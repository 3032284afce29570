"""Did it really decode anything?"""

from dataclasses import dataclass

from unspoken.evaluate.findings import Finding
from unspoken.evaluate.significance import ALPHA, PERMUTATION_ALPHA, Score, detection_limits, permutation_p


@dataclass(frozen=True)
class Verdict:
    above_chance: bool
    p_value: float
    alpha: float
    headline: str
    reasons: list[str]
    caveats: list[str]


def format_p(p: float) -> str:
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.2g}"


def reach_verdict(
    result: Score, findings: list[Finding] | None, *, leak: str | None, shuffled: list[float] | None = None
) -> Verdict:
    """``findings`` is ``None`` if the controls were off; ``shuffled`` holds the permutations' accuracies."""
    p, alpha, test = result.p_value, ALPHA, "binomial test"
    if shuffled:
        p, alpha = permutation_p(result.accuracy, shuffled), PERMUTATION_ALPHA
        test = f"{len(shuffled)} permutations"
    significant = p < alpha and result.accuracy > result.chance
    explained, caveats = (
        [f"{finding.control}. {finding.text}" for finding in findings or [] if finding.status == status]
        for status in ("explains", "caveat")
    )
    if findings is None:
        caveats.append("The controls were turned off (evaluate.controls), so no confound was looked for.")

    reasons = [
        f"The decoder was right on {result.accuracy:.1%} of {result.n_trials:,} test trials, where chance is "
        f"{result.chance:.1%} ({format_p(p)} by {test}; the bar is p < {alpha:g})."
    ]
    if leak:
        headline = "Leaky split: this accuracy is no evidence of decoding."
        reasons.append(leak)
    elif explained:
        headline = "Not shown: a control explains the score."
    elif significant:
        headline = "Above chance: the classes were decoded."
    else:
        headline = "Not above chance: no decoding was shown."
    reasons += explained
    if not leak:
        reasons.append(_reach(result))
    return Verdict(significant and not leak and not explained, p, alpha, headline, reasons, caveats)


def _reach(result: Score) -> str:
    observed, true = detection_limits(result)
    if observed is None:
        return f"With {result.n_units:,} units, not even a perfect score could be told from chance."
    return (
        f"With {result.n_units:,} units, a score of {observed:.1%} or more can be told from chance; "
        f"a decoder whose true accuracy is {true:.1%} gets there four times in five."
    )
