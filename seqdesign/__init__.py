"""Design vaccine and prevention efficacy trials by simulation.

The names in ``__all__``, ``seqdesign.adaptive`` and ``seqdesign.compat`` are the public interface.
They load on first use, because every workflow job pays for what this module imports.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

_HOMES = {
    "Caution": "spec.faults",
    "InterimLook": "interim.look",
    "Outcomes": "monitoring.outcomes",
    "Results": "results",
    "Scenario": "spec.scenario",
    "Study": "spec.study",
    "StudyError": "spec.faults",
    "Trials": "trials",
    "boundaries": "planning.table",
    "censor": "monitoring.censoring",
    "interim_look": "interim.look",
    "load_study": "store.study_files",
    "monitor": "monitoring.engine",
    "open_results": "results",
    "operating_characteristics": "operating",
    "participants_for_events": "sizing.accrual",
    "per_protocol_power": "characteristics.per_protocol",
    "rank": "characteristics.ranking",
    "run": "cli.calling",
    "sample_size": "sizing.search",
    "show": "notebook.showing",
    "simulate": "simulation.generator",
}

__all__ = [
    "Caution",
    "InterimLook",
    "Outcomes",
    "Results",
    "Scenario",
    "Study",
    "StudyError",
    "Trials",
    "boundaries",
    "censor",
    "interim_look",
    "load_study",
    "monitor",
    "open_results",
    "operating_characteristics",
    "participants_for_events",
    "per_protocol_power",
    "rank",
    "run",
    "sample_size",
    "show",
    "simulate",
]

if TYPE_CHECKING:
    from seqdesign.characteristics.per_protocol import per_protocol_power
    from seqdesign.characteristics.ranking import rank
    from seqdesign.cli.calling import run
    from seqdesign.interim.look import InterimLook, interim_look
    from seqdesign.monitoring.censoring import censor
    from seqdesign.monitoring.engine import monitor
    from seqdesign.monitoring.outcomes import Outcomes
    from seqdesign.notebook.showing import show
    from seqdesign.operating import operating_characteristics
    from seqdesign.planning.table import boundaries
    from seqdesign.results import Results, open_results
    from seqdesign.simulation.generator import simulate
    from seqdesign.sizing.accrual import participants_for_events
    from seqdesign.sizing.search import sample_size
    from seqdesign.spec.faults import Caution, StudyError
    from seqdesign.spec.scenario import Scenario
    from seqdesign.spec.study import Study
    from seqdesign.store.study_files import load_study
    from seqdesign.trials import Trials


def __getattr__(name: str) -> Any:
    if name in ("adaptive", "compat"):
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__", "adaptive", "compat"]
