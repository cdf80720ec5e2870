"""What a manufacturer asks of the voxels: a smallest feature, one piece, and solid joints."""

from dataclasses import dataclass

import numpy as np

from vrnet._runtime.jit import jit
from vrnet.connectivity import label_clusters, percolation
from vrnet.inverse.voxel_stage.contacts import contact_voxels, without_contacts
from vrnet.inverse.voxel_stage.filters import blur, dilated, opened
from vrnet.solver.geometry.clusters import carrying_paths


@dataclass(frozen=True)
class Rules:
    """The rules hold if every voxel lies in a ball of `min_feature` voxels within its own phase,
    and the phase `connected`, if any, is one cluster that winds round the cell along every axis.
    With `solid`, no two voxels of a phase touch only along an edge or at a corner. With
    `cubes` they may, but the one piece has to hold by its faces.
    """

    min_feature: int = 1
    connected: int | None = None
    solid: bool = False
    cubes: bool = False

    @property
    def free(self) -> bool:
        """Whether every mask keeps the rules."""
        return self == Rules()

    def contacts(self, mask: np.ndarray) -> np.ndarray:
        """The voxels round forbidden contacts."""
        return contact_voxels(mask) if self.solid else np.zeros_like(mask)

    def thin(self, mask: np.ndarray) -> np.ndarray:
        """The voxels of either phase that no ball covers."""
        if self.min_feature == 1:
            return np.zeros_like(mask)
        return ~(opened(mask, self.min_feature) | opened(~mask, self.min_feature))

    def in_one_piece(self, mask: np.ndarray) -> bool:
        if self.connected is None:
            return True
        phase = mask == self.connected
        if self.cubes:
            paths = carrying_paths(phase, np.ones(mask.ndim), periodic=True)
            if not (paths and len(paths[0].loads) == mask.ndim and paths[0].mask[phase].all()):
                return False
        found = percolation(phase)
        return found.clusters == 1 and len(found.windings) == mask.ndim

    def repaired(self, mask: np.ndarray) -> np.ndarray:
        """A similar mask that keeps the rules, whatever that does to its fraction."""
        for attempt in range(4):
            mask = self._thickened(self._joined(mask, attempt))
            if self.solid:
                favoured = mask.mean() < 0.5 if self.connected is None else self.connected
                mask = without_contacts(mask, int(favoured))
            if self.in_one_piece(mask) and not self.thin(mask).any():
                break
        return mask

    def permitted(self, old: np.ndarray, new: np.ndarray) -> np.ndarray:
        """As much of the change from `old` to `new` as breaks no rule that `old` keeps."""
        excused = self.thin(old)
        for attempt in range(8):
            while (undone := self.contacts(new) & (new != old)).any():
                new = new ^ undone
            if not self.in_one_piece(new):
                new = self._without_cuts(old, new)
            flaws = self.thin(new) & ~excused
            if self.connected is not None:
                flaws |= self.contacts(new) & (new != old)
            if not flaws.any():
                return new
            near = dilated(flaws, 3 + 2 * (attempt // 2) * max(self.min_feature // 3, 1))
            new = np.where(near, old, new)
        return old

    def _thickened(self, mask: np.ndarray) -> np.ndarray:
        """Smooth round the thin places, over ever wider patches, until none is left."""
        width = self.min_feature
        for attempt in range(24):
            if not (thin := self.thin(mask)).any():
                break
            sigma = width * (0.35 + 0.04 * attempt)
            # A neck can only break or widen: a bias decides, and favours the phase to keep whole.
            favoured = attempt % 2 if self.connected is None else self.connected
            smooth = blur(mask, sigma, mask.ndim) > 0.5 + (0.5 - favoured) * 0.15
            mask = np.where(dilated(thin, 2 * round(1.5 * sigma) + 1), smooth, mask)
            mask = (
                ~opened(~opened(mask, width), width)
                if attempt % 2
                else opened(~opened(~mask, width), width)
            )
        return mask

    def _joined(self, mask: np.ndarray, attempt: int) -> np.ndarray:
        """Drop the islands, after laying a strut along each axis if the rest does not wind."""
        if self.connected is None:
            return mask
        phase = _largest_cluster(mask == self.connected)
        if len(percolation(phase).windings) < mask.ndim:
            hub = np.unravel_index(blur(mask == self.connected, 3, mask.ndim).argmax(), mask.shape)
            struts = np.zeros_like(mask)
            for axis in range(mask.ndim):
                np.moveaxis(struts, axis, -1)[hub[:axis] + hub[axis + 1 :]] = True
            struts = dilated(struts, max(self.min_feature, 2) + attempt)
            phase = _largest_cluster((mask == self.connected) | struts)
        return phase == self.connected

    def _without_cuts(self, old: np.ndarray, new: np.ndarray) -> np.ndarray:
        volume = (1,) * (3 - old.ndim) + old.shape
        phase, wanted = ((mask == self.connected).reshape(volume) for mask in (old, new))
        while _flip_simple_voxels(phase, np.argwhere(phase != wanted)):
            pass
        return phase.reshape(old.shape) == self.connected


def _largest_cluster(phase: np.ndarray) -> np.ndarray:
    labels, count = label_clusters(phase)
    return labels == np.bincount(labels.ravel())[1:].argmax() + 1 if count else phase


@jit()
def _flip_simple_voxels(phase: np.ndarray, voxels: np.ndarray) -> int:
    """Flip in turn those voxels that can neither part the phase nor start an island of it."""
    nx, ny, nz = phase.shape
    around, flipped = np.empty((26, 3), np.int64), 0
    for x, y, z in voxels:
        count = 0
        for i in range(-(nx > 1), 1 + (nx > 1)):
            for j in range(-1, 2):
                for k in range(-1, 2):
                    if (i or j or k) and phase[(x + i) % nx, (y + j) % ny, (z + k) % nz]:
                        around[count, 0], around[count, 1], around[count, 2] = i, j, k
                        count += 1
        if count and (not phase[x, y, z] or _touch_each_other(around[:count])):
            phase[x, y, z] = not phase[x, y, z]
            flipped += 1
    return flipped


@jit()
def _touch_each_other(offsets: np.ndarray) -> bool:
    """Whether these voxels form one cluster. Those reached so far are swapped to the front."""
    reached, done = 1, 0
    while done < reached:
        for other in range(reached, len(offsets)):
            apart = 0
            for axis in range(3):
                apart = max(apart, abs(offsets[other, axis] - offsets[done, axis]))
            if apart <= 1:
                for axis in range(3):
                    first = offsets[reached, axis]
                    offsets[reached, axis], offsets[other, axis] = offsets[other, axis], first
                reached += 1
        done += 1
    return reached == len(offsets)
