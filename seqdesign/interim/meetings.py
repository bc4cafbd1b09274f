"""An earlier meeting, with what was decided at it and what the committee saw."""

from dataclasses import dataclass, field
from typing import Any, Literal

from seqdesign.monitoring import outcomes

Row = dict[str, Any]

CONTINUE, STOPPED = "Continue", "Stopped"
DECISION_OF = {
    CONTINUE: "continue",
    outcomes.EFFICACY: "efficacy",
    outcomes.HIGH_EFFICACY: "high_efficacy",
    outcomes.NON_EFFICACY_INTERIM: "non_efficacy",
    outcomes.NON_EFFICACY_FINAL: "non_efficacy",
    outcomes.HARM: "harm",
    outcomes.INCONCLUSIVE: "inconclusive",
}


@dataclass(frozen=True)
class Meeting:
    """One comparison's part in a meeting that ``data.earlier_looks`` lists."""

    key: str  # of its line
    week: float
    outcome: str  # as ``monitor`` names it, or CONTINUE
    source: Literal["given", "record", "split", "assumed"]  # of the decision
    as_held: list[Row] = field(default_factory=list)  # rows of `looks`, as far as they are known
    verdict: str = ""  # the plan's at that time, if it is known
    rival: str = ""  # another verdict, of a superseded report that the meeting may have seen

    @property
    def ends_arm(self) -> bool:
        return self.outcome != CONTINUE

    def rows_of(self, rule: str) -> list[Row]:
        return [row for row in self.as_held if row["rule"] == rule]

    def crossed(self, rule: str) -> bool | None:
        """Tell whether a rule's boundary was crossed then. Give None if that is not known."""
        met = [row.get("met") for row in self.rows_of(rule)]
        if met and None not in met:
            return all(met)
        return True if DECISION_OF[self.outcome] == rule else None
