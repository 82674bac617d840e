"""What a user can say about a recording that its files do not."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class ReadOptions:
    """What `read_recording` is told about a logger's files.

    Whatever is left at None comes from the files, else from physics, else is asked for.

    Attributes:
        sites: Where the sensors were worn, in the order of the files or columns. `NAME=SITE`
            picks a sensor by its name in the header, or by part of its file's name.
        default_site: Of a single sensor that nothing else places.
        rate_hz: The sampling rate.
        acc_unit: `m/s^2`, `g` or `mg`.
        gyr_unit: `rad/s`, `deg/s` or `mdeg/s`.
        time_unit: `s`, `ms`, `us`, `ns`, `min` or `h`.
        axes: Every sensor's mounting: its axes that point forward, left and up (`z,-y,x`), or
            where its x, y and z point (`up,right,forward`).
        site_axes: The same by site, which comes before `axes`.
        columns: Names for the columns, in place of the file's own.
        any_mounting: The caller finds the axes itself, so a guess at them gives no warning.
        quaternions: Also read the logger's orientation, where it gives one.
    """

    sites: tuple[str, ...] = ()
    default_site: str = "waist"
    rate_hz: float | None = None
    acc_unit: str | None = None
    gyr_unit: str | None = None
    time_unit: str | None = None
    axes: str | None = None
    site_axes: Mapping[str, str] = field(default_factory=dict)
    columns: tuple[str, ...] = ()
    any_mounting: bool = False
    quaternions: bool = False
