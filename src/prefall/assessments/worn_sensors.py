"""Which of a recording's sensors the reach test and the fall monitor use."""

from collections.abc import Collection
from dataclasses import dataclass

from prefall.errors import PrefallError

TRUNK_SITES = ("sternum", "waist", "lower_back")  # the best first
THIGH_SITES = ("left_thigh", "right_thigh")


@dataclass(frozen=True)
class Sensors:
    trunk: str
    thigh: str | None = None

    @property
    def sites(self) -> tuple[str, ...]:
        return (self.trunk, self.thigh) if self.thigh else (self.trunk,)


def choose_sensors(sites: Collection[str], source: str) -> Sensors:
    trunk = next((site for site in TRUNK_SITES if site in sites), None)
    if trunk is None:
        raise PrefallError(
            f"{source}: has no sensor on the trunk, only at {', '.join(sites)}; wear one on the "
            "sternum, and name its columns sternum.acc_x and so on or pass --site sternum"
        )
    return Sensors(trunk, next((site for site in THIGH_SITES if site in sites), None))


def site_text(site: str) -> str:
    return "chest" if site == "sternum" else site.replace("_", " ")
