"""Three-winding transformers, which a grid holds as three branches to a star bus."""

from collections import defaultdict

from cascade_db.grid.model import Grid
from cascade_db.grid.names import STAR_POINT, bus_indices, source_ends


def three_winding_transformers(grid: Grid) -> list[dict[int, int]]:
    """Return each one's branches, by the index of the source's bus at which the winding stands."""
    is_star = [name.endswith(STAR_POINT) for name in grid.buses.name]
    starts, ends = (bus_indices(grid, numbers).tolist() for numbers in source_ends(grid))
    stars: defaultdict[int, dict[int, int]] = defaultdict(dict)
    for branch, (start, end) in enumerate(zip(starts, ends, strict=True)):
        for star, bus in ((start, end), (end, start)):
            if is_star[star]:
                stars[star][bus] = branch
    return [windings for windings in stars.values() if len(windings) == 3]
