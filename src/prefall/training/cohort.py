"""The cohort that a `data` config names."""

from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from prefall.cohorts.catalogue import SIMULATOR
from prefall.cohorts.cohort import Cohort
from prefall.cohorts.load import load_cohort, with_stand_ins
from prefall.errors import PrefallError


def manifests_in(data: DictConfig) -> list[Path]:
    """Its cohorts as paths, of which only the manifests exist."""
    if OmegaConf.is_missing(data, "path"):
        return []
    names = [data.cohorts] if isinstance(data.cohorts, str) else data.cohorts
    return [Path(str(name)).expanduser() for name in names or ()]


def cohort_from_config(data: DictConfig) -> Cohort:
    """Every recording of the result has a sensor at each of `data.sites`."""
    if OmegaConf.is_missing(data, "path"):
        raise PrefallError("data=manifest needs the manifest's path; add data.path=FILE")
    keys: Any = OmegaConf.to_container(data, resolve=True, throw_on_missing=True)
    sites, options = keys["sites"], keys["options"] or {}
    if isinstance(sites, str) or sites == []:
        raise PrefallError(f"data.sites={sites} is no list of sites; write data.sites=[waist]")
    simulated = options.get(SIMULATOR, {})
    if sites and isinstance(simulated, dict) and simulated.get("protocol") != "days":
        options[SIMULATOR] = {"sites": sites, **simulated}
    cohort = load_cohort(keys["cohorts"], keys["root"], options, keys["rate_hz"])
    cohort = with_stand_ins(cohort, sites or ())
    for recording in cohort.recordings:
        if missing := [site for site in sites or () if site not in recording.sites]:
            raise PrefallError(
                f"{recording.cohort}: {recording.name} has no sensor at {missing[0]}; "
                f"choose among its sites, such as data.sites=[{','.join(recording.sites)}]"
            )
    return cohort
