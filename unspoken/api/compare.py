"""Results side by side, as a sweep ranks its runs."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from unspoken.api.result import Result
from unspoken.core.files import sha256_of_values
from unspoken.datasets.description import Description
from unspoken.errors import UnspokenError
from unspoken.evaluate.comparison.ranking import Scored
from unspoken.evaluate.comparison.standings import Standings, standings_of
from unspoken.experiment.scored import people_in, scored_in

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Results = Sequence[Result] | Mapping[str, Result | Sequence[Result]]


class Comparison:
    """What ``compare`` found. It prints its tables and findings. Each name among the results is called a variant.

    Attributes
    ----------
    table : DataFrame
        A row for each data set and a column for each variant, with its balanced accuracy and verdict as text.
    ranking : DataFrame
        A row for each data set and variant, as in a sweep's leaderboard.csv.
    subjects : DataFrame
        Each subject's balanced accuracy under each variant.
    pairs : DataFrame
        Every two variants on each data set, tested over trials and over subjects.
    combined : DataFrame
        Every two variants, tested over the subjects of all data sets.

    Examples
    --------
    >>> comparison = compare([first, second])  # doctest: +SKIP
    >>> comparison.pairs.p_subjects  # doctest: +SKIP
    """

    def __init__(self, standings: Standings) -> None:
        from unspoken.report.leaderboard import score_table, tables_of

        self._standings, tables = standings, tables_of(standings)
        self.table, self.ranking = score_table(standings), standings.board.drop(columns="experiments")
        self.subjects, self.pairs, self.combined = tables["subjects"], tables["pairs"], tables["combined"]

    def __repr__(self) -> str:
        from unspoken.report.leaderboard import Context, leaderboard_text

        return leaderboard_text(self._standings, Context())

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre; overflow-x: auto">{escape(repr(self))}</pre>'

    def plot(self) -> "Figure":
        """Draw each subject's score under the best variant against that under each other one.

        Returns
        -------
        matplotlib.figure.Figure
            A pyplot figure.

        Examples
        --------
        >>> comparison.plot().savefig("subjects.pdf")  # doctest: +SKIP
        """
        from matplotlib import pyplot

        from unspoken.core.figures.drawing import RED, house_style
        from unspoken.report.comparison_figures import paired_subjects
        from unspoken.report.leaderboard import mark_of_any

        if self.pairs.empty:
            raise UnspokenError("No two of these results share their trials and protocol, so there is no pair to draw.")
        with house_style():
            figure = pyplot.figure(layout="constrained")
            paired_subjects(self._standings, figure)
            figure.suptitle(mark_of_any(self._standings.board), color=RED, fontweight="bold", fontsize=9)
        return figure

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write the leaderboard, with its figures as SVG and PDF and its tables as CSV, Markdown and LaTeX.

        Parameters
        ----------
        folder : path-like
            It is made if it is missing. An earlier leaderboard in it is replaced, and no other file is.

        Returns
        -------
        pathlib.Path
            The page, index.html.

        Examples
        --------
        >>> page = comparison.save("comparison")  # doctest: +SKIP
        """
        from unspoken.report.leaderboard import Context, write_leaderboard

        write_leaderboard(Path(folder), self._standings, Context())
        return Path(folder) / "index.html"


def _scored(result: Any, variant: str | None, dataset: str) -> Scored:
    if not isinstance(result, Result):
        raise UnspokenError(f"compare takes what evaluate gives, and not {type(result).__name__}.")
    store, fetch = result._experiment.store, result._settings.fetch
    files = store.load("description", Description).sha256
    source = people_in(fetch, Path())
    if fetch.simulated:  # whose seed was that of load_trials, which the result does not know
        source = sha256_of_values(files)
    elif not files:  # Epochs do not say where they come from
        source = dataset
    return scored_in(store, variant or result._settings.recipe_name, dataset, source)


def _of_dataset(results: Any, dataset: str) -> Iterator[Scored]:
    for variant, repeats in results.items() if isinstance(results, Mapping) else [(None, results)]:
        for result in repeats if isinstance(repeats, list | tuple) else [repeats]:
            yield _scored(result, None if variant is None else str(variant), dataset)


def compare(results: Results | Mapping[str, Results]) -> Comparison:
    """Rank results, and test every two against one another: over trials, over subjects, and across data sets.

    Parameters
    ----------
    results : list or mapping of Result
        What ``evaluate`` gave. In a list, each result is named by its recipe; a mapping gives each a name. For several
        data sets, map each set's name to its results. To average one evaluation over several seeds, put its results in
        a list under one name.

    Returns
    -------
    Comparison
        It has the scores in ``table`` and ``ranking``, and the tests in ``pairs`` and ``combined``.

    Examples
    --------
    >>> from unspoken.api import evaluate, load_trials
    >>> settings = {"simulated.subjects": 2, "dataset.classes": ["up", "left"], "preprocess.drop_marked": False}
    >>> quick = {"evaluate.controls": False, "evaluate.second_try": False, "compute.jobs": 1}
    >>> trials = load_trials("simulated", settings=settings | quick)
    >>> compare([evaluate(recipe, trials) for recipe in ("bandpower-lda", "csp-lda")]).pairs.n_subjects.tolist()
    [2]
    """
    has_datasets = isinstance(results, Mapping) and any(map(_holds_variants, results.values()))
    by_dataset = results if isinstance(results, Mapping) and has_datasets else {"": results}
    runs = [each for name, inner in by_dataset.items() for each in _of_dataset(inner, str(name))]
    if not runs:
        raise UnspokenError("compare was given no results. Pass a list of what evaluate gives.")
    _check_repeats(runs)
    return Comparison(standings_of(runs))


def _holds_variants(results: Any) -> bool:
    """As against one variant's result, or its repeats."""
    if isinstance(results, list | tuple):
        return len({each._settings.recipe_name for each in results if isinstance(each, Result)}) > 1
    return isinstance(results, Mapping)


def _check_repeats(runs: list[Scored]) -> None:
    first: dict[tuple[str, str], Scored] = {}
    seen = set()
    for each in runs:
        earlier = first.setdefault((each.dataset, each.variant), each)
        repeat = (each.dataset, each.variant, each.split.seed)
        if repeat in seen or (each.task != earlier.task and not each.metrics["simulated"]):
            raise UnspokenError(
                f"Several results are named {each.variant}, and are not the same evaluation with other seeds. Give "
                'each a name, as in compare({"early": first, "late": second}).'
            )
        seen.add(repeat)
