"""A monitoring section as it applies to one active arm, or pool, against the control."""

from dataclasses import dataclass
from functools import cached_property

from seqdesign.inference.binomial import active_share
from seqdesign.spec.monitoring import Monitoring
from seqdesign.spec.respelled import one_sided
from seqdesign.spec.rules import EfficacyRule


@dataclass(frozen=True, eq=False)
class Comparison:
    """All that the plan and its boundaries depend on. Equal comparisons share their results."""

    monitoring: Monitoring
    share: float  # the active group's, of the participants in it and the control
    n_comparisons: int = 1  # among which Bonferroni's correction divides the efficacy rule's error

    @classmethod
    def of(
        cls, monitoring: Monitoring, sizes: tuple[int, ...], arms: tuple[int, ...]
    ) -> "Comparison":
        active = sum(sizes[arm] for arm in arms)
        n_comparisons = len(monitoring.comparisons(len(sizes) - 1)) if monitoring.bonferroni else 1
        return cls(monitoring, active / (sizes[0] + active), n_comparisons)

    @cached_property
    def identity(self) -> tuple[str, float, int]:
        return self.monitoring.model_dump_json(), self.share, self.n_comparisons

    def __hash__(self) -> int:
        return hash(self.identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Comparison) and self.identity == other.identity

    @cached_property
    def efficacy(self) -> EfficacyRule:
        """The efficacy rule; or, in a plan with none, the one whose defaults VE is reported by."""
        return self.monitoring.efficacy or EfficacyRule()

    @property
    def alpha(self) -> float:
        """The one-sided error that this comparison's efficacy test is said to have."""
        return one_sided(self.efficacy.confidence) / self.n_comparisons

    @property
    def null_share(self) -> float:
        """The chance that an event is in the active group, under the efficacy rule's null."""
        return active_share(self.share, self.efficacy.ve)

    @property
    def planned(self) -> tuple[int, ...]:
        """The events at the efficacy looks, if the plan alone decides them."""
        return self.efficacy.looks.fixed if self.efficacy.looks else ()
