"""The range of the tortuosity factor, from the bounds on the geometry."""

import numpy as np

from vrnet._core.result_values import ResultValues


def tortuosity_interval(result: ResultValues) -> tuple[np.ndarray, np.ndarray] | None:
    """The least and the greatest tortuosity factor that the voxels as solid cubes can have.

    Parameters
    ----------
    result : Result
        From `solve(..., geometry=True)`.

    Returns
    -------
    pair of (..., d) arrays, or None
        Infinite along an axis that does not percolate. None without an insulator or the geometry.

    Examples
    --------
    >>> import vrnet
    >>> channel = vrnet.Microstructure([[0, 1], [0, 1]])
    >>> low, high = tortuosity_interval(vrnet.solve(channel, (0, 1), geometry=True))
    >>> high.round(3).tolist()
    [1.0, inf]
    """
    if result.geometry is None or result.tortuosity_factor is None:
        return None
    ends = np.einsum("...ii->...i", np.array([result.geometry.upper, result.geometry.lower]))
    straight = np.einsum("...ii->...i", result.voigt)
    low, high = np.divide(straight, ends, out=np.full_like(ends, np.inf), where=ends > 0)
    return low, high
