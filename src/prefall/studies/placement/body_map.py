"""A value for each sensor site, drawn on a body seen from the front."""

from collections.abc import Mapping

import matplotlib
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon

from prefall.reports import kit

# In shares of the body's height. A paired site is given on the person's left.
_MIDLINE = {
    "head": 0.93,
    "neck": 0.84,
    "sternum": 0.75,
    "chest": 0.75,
    "waist": 0.56,
    "pelvis": 0.56,
}
_PAIRED = {
    "upper_arm": (0.155, 0.73),
    "forearm": (0.215, 0.59),
    "wrist": (0.245, 0.52),
    "hand": (0.27, 0.45),
    "thigh": (0.07, 0.39),
    "shank": (0.08, 0.2),
    "ankle": (0.085, 0.1),
    "foot": (0.11, 0.01),
}
_PLACES = {
    **{site: (0.0, height) for site, height in _MIDLINE.items()},
    **{f"left_{limb}": (x, y) for limb, (x, y) in _PAIRED.items()},
    **{f"right_{limb}": (-x, y) for limb, (x, y) in _PAIRED.items()},
    "lower_back": (0.0, 0.65),
    "pocket": (-0.09, 0.48),
}
_SKIN = "#dfe4ea"


def body_map(shares: Mapping[str, float]) -> Figure:
    """Each site's share in percent. Sites with no known place are listed beside the body."""
    figure = kit.new_figure(5.2, 4.6)
    axes = figure.subplots()
    axes.add_patch(Circle((0, 0.93), 0.065, color=_SKIN))
    trunk = [(-0.11, 0.83), (0.11, 0.83), (0.095, 0.5), (-0.095, 0.5)]
    axes.add_patch(Polygon(trunk, color=_SKIN))
    for sign, side in ((1, "left"), (-1, "right")):
        arm = [(0.11, 0.81), (0.19, 0.66), (0.27, 0.45)]
        leg = [(0.055, 0.52), (0.085, 0.03)]
        for limb, width in ((arm, 13), (leg, 20)):
            xs = [sign * x for x, _ in limb]
            ys = [y for _, y in limb]
            axes.plot(xs, ys, color=_SKIN, linewidth=width, solid_capstyle="round")
        axes.text(sign * 0.27, 0.97, side, ha="center", color="#566170")
    elsewhere = [site for site in shares if site not in _PLACES]
    places = _PLACES | {site: (0.45, 0.9 - 0.1 * i) for i, site in enumerate(elsewhere)}
    largest = max(shares.values())
    for site, share in shares.items():
        x, y = places[site]
        colour = matplotlib.colormaps["Blues"](0.1 + 0.85 * share / largest)
        axes.scatter(x, y, s=520, color=colour, edgecolor="#1c2430", linewidth=0.5, zorder=3)
        ink = "white" if share > 0.55 * largest else "#1c2430"
        axes.text(x, y, f"{100 * share:.0f}", ha="center", va="center", color=ink, zorder=4)
        if site in elsewhere:
            axes.text(x + 0.06, y, site, va="center")
    lowest = min(-0.06, 0.9 - 0.1 * len(elsewhere))
    axes.set(xlim=(-0.4, 0.8 if elsewhere else 0.4), ylim=(lowest, 1.02), aspect="equal")
    axes.axis("off")
    return figure
