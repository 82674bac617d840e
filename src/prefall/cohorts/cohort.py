"""A cohort: people and their recordings."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from prefall.signals.recording import Recording


@dataclass(frozen=True)
class Person:
    group: str = ""  # young, older, stroke ...
    flags: Mapping[str, bool] = field(default_factory=dict)  # such as unstable_walking
    columns: Mapping[str, str] = field(default_factory=dict)  # what else a manifest says of them


@dataclass(frozen=True, eq=False)
class Cohort:
    """One data set or a pool of several. `people` is keyed by `Recording.person`."""

    name: str
    recordings: tuple[Recording, ...]
    people: Mapping[str, Person]
    simulated: bool = False
    fingerprint: str = ""  # changes when the source files or the options do
    warnings: tuple[str, ...] = ()
    source_fingerprint: str = ""  # as `fingerprint`, but the same at any rate
    own_ids: frozenset[str] = frozenset()  # the manifests in it whose ids are their own
    copies: tuple[Recording, ...] = ()  # left out, because they repeat one of `recordings`

    @property
    def listed(self) -> tuple[Recording, ...]:
        """All that its sources list, copies included."""
        return (*self.recordings, *self.copies)

    def of(self, people: Iterable[str]) -> "Cohort":
        """The part of the cohort that these people recorded."""
        chosen = set(people)
        return replace(
            self,
            recordings=tuple(r for r in self.recordings if r.person in chosen),
            copies=tuple(r for r in self.copies if r.person in chosen),
            people={name: person for name, person in self.people.items() if name in chosen},
        )
