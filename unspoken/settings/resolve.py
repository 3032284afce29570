"""From checked settings to each stage's plan."""

from typing import TypeVar

from unspoken.settings import plans
from unspoken.settings.base import Section
from unspoken.settings.datasets import DATASETS
from unspoken.settings.load import Settings
from unspoken.settings.methods import METHODS
from unspoken.settings.sections import Audit, Preprocess, Splitting

Part = TypeVar("Part", bound=Section)


def _part(model: type[Part], section: Section) -> Part:
    return model(**section.model_dump(include=set(model.model_fields)))


def resolve_chain(settings: Settings) -> plans.Chain:
    def step(name: str) -> plans.Step:
        return plans.Step(
            method=name, options=settings.sections[name].model_dump() if name in settings.sections else {}
        )

    recipe = settings.steps
    is_network = METHODS[recipe.model].gives == "network"
    modes, features, ica = step(recipe.modes) if recipe.modes else None, step(recipe.features), None
    if settings.sections["ica"].enabled:
        ica = plans.AfterIca(kurtosis=settings.sections["ica"].kurtosis, modes=modes, features=features)
        modes, features = None, step("signal")
    sections = settings.sections
    train, eyes = sections["train"] if is_network else None, sections["eyes"] if sections["eyes"].method else None
    return plans.Chain(
        preprocess=Preprocess(**sections["preprocess"].model_dump(), eyes=eyes),
        modes=modes,
        features=features,
        learner=plans.Learner(model=step(recipe.model), train=train, ica=ica, balance=sections["balance"].count),
    )


def resolve_fetch(settings: Settings) -> plans.FetchPlan:
    dataset = settings.sections["dataset"]
    if dataset.phase:
        dataset = dataset.model_copy(update={"phase": DATASETS[dataset.name].phases[dataset.phase.casefold()]})
    own = {name: section for name, section in settings.sections.items() if name == dataset.name}
    return plans.FetchPlan(dataset=dataset, seed=settings.seed if "simulated" in own else None, **own)


def resolve_plans(settings: Settings) -> dict[str, Section]:
    sections, seed = settings.sections, settings.seed
    chain, fetch = resolve_chain(settings), resolve_fetch(settings)
    splitting, audit = _part(Splitting, sections["evaluate"]), _part(Audit, sections["evaluate"])
    known = DATASETS[fetch.dataset.name]
    return {
        "fetch": fetch,
        "preprocess": plans.PreprocessPlan(preprocess=chain.preprocess),
        "split": plans.SplitPlan(splitting=splitting, seed=seed),
        "modes": plans.ModesPlan(modes=chain.modes),
        "features": plans.FeaturesPlan(features=chain.features, images=sections["images"]),
        "train": plans.TrainPlan(chain=chain, seed=seed),
        "controls": plans.ControlsPlan(
            enabled=sections["evaluate"].controls,
            mains=chain.preprocess.notch or known.defaults.get("preprocess", {}).get("notch"),
            recorded_lowpass=known.lowpass,
        ),
        "audit": plans.AuditPlan(audit=audit, chain=None if audit == Audit() else chain, seed=seed),
        "evaluate": plans.EvaluatePlan(simulated=fetch.simulated is not None),
        "compare": plans.ComparePlan(compare=sections["compare"], seed=seed),
        "report": plans.ReportPlan(
            recipe=settings.recipe,
            seed=seed,
            fetch=fetch,
            chain=chain,
            splitting=splitting,
            audit=audit,
            compare=sections["compare"],
        ),
    }


def named_modules(settings: Settings) -> dict[str, list[str]]:
    """For each stage, the modules that it imports by name from a table."""

    def of(*steps: plans.Step | None) -> list[str]:
        return [METHODS[step.method].code.partition(":")[0] for step in steps if step]

    chain = resolve_chain(settings)
    is_audited = _part(Audit, settings.sections["evaluate"]) != Audit()
    return {
        "fetch": [DATASETS[settings.sections["dataset"].name].reader],
        "modes": of(chain.modes),
        "features": of(chain.features),
        "train": of(*chain.steps) if chain.learner.ica else of(chain.learner.model),
        "audit": of(*chain.steps) if is_audited else [],
    }
