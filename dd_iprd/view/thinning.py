"""Which particles of a frame to show, when it has too many. It takes bounded memory."""

import numpy as np
from numpy.typing import NDArray

from ..analysis.frames import Filter
from ..model.system import Model
from ..storage.reader import Columns, Source
from .appearance import Appearance

_N_SLICES = 4096


class Survey:
    """What some frames of a run hold, and where."""

    def __init__(
        self, model: Model, appearance: Appearance, run: Source, series: str, indices: list[int]
    ) -> None:
        self._half, n_species = model.box.size[1] / 2, len(model.species)
        self._is_bonded = np.array([s.in_topologies or s.is_site for s in model.species], bool)
        self.peaks, self._depths, self.peak = np.zeros(n_species), np.zeros(_N_SLICES), 0
        self.low, self.high = np.full(3, np.inf), np.full(3, -np.inf)
        reaches = appearance.radii * ~appearance.is_point
        for pieces in run.pieces(series, "particles", indices):
            counts, slices = np.zeros(n_species), np.zeros(_N_SLICES)
            for piece in pieces:
                counts += np.bincount(piece["species"], minlength=n_species)
                bonded = self._slices(piece)[self._is_bonded[piece["species"]]]
                slices += np.bincount(bonded, minlength=_N_SLICES)
                reach = reaches[piece["species"]]
                for axis, x in enumerate(piece["position"].T):
                    self.low[axis] = (x - reach).min(initial=self.low[axis])
                    self.high[axis] = (x + reach).max(initial=self.high[axis])
            self.peaks = np.maximum(self.peaks, counts)
            self._depths = np.maximum(self._depths, slices.cumsum())
            self.peak = max(self.peak, int(counts.sum()))

    def _slices(self, piece: Columns) -> NDArray[np.intp]:
        depths = np.abs(piece["position"][:, 1]) * (_N_SLICES / self._half)
        return np.asarray(np.minimum(depths, _N_SLICES - 1), np.intp)

    def _plan(self, most: int) -> tuple[NDArray[np.float64], int]:
        """The share of each species, and the slices of the slab."""
        groups = np.append(self.peaks * ~self._is_bonded, self._depths[-1])
        quota = _fair_quota(groups, 0.97 * most)
        shares = np.where(self._is_bonded, 1.0, quota / np.maximum(self.peaks, 1))
        return shares, max(int(self._depths.searchsorted(quota, "right")), 1)

    def thinning(self, most: int) -> Filter | None:
        """Keeps a share of each common free species, by id, and the bonded ones of a slab.

        So rare species stay whole, a particle does not flicker, and networks keep their bonds.
        """
        if self.peak <= most:
            return None
        (shares, n_slices), n_kept = self._plan(most), 0

        def keep(piece: Columns) -> NDArray[np.bool_]:
            nonlocal n_kept
            lots = piece["id"].astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) / 2.0**64
            in_slab = ~self._is_bonded[piece["species"]] | (self._slices(piece) < n_slices)
            kept: NDArray[np.bool_] = (lots < shares[piece["species"]]) & in_slab
            n_kept *= bool(piece["row"][:1].any())  # a frame begins at row 0
            kept &= n_kept + kept.cumsum() <= most
            n_kept += int(kept.sum())
            return kept

        return keep

    def describe(self, most: int) -> str:
        shares, n_slices = self._plan(most)
        text = f"at most {most:,} of {self.peak:,} particles are shown."
        if (least := shares.min()) < 1:
            text += f" Of the commonest free species that is one in {1 / least:,.3g}."
        if n_slices < _N_SLICES:
            depth = self._half * n_slices / _N_SLICES
            text += f" Those that can have bonds are shown within {depth:.3g} of y = 0."
        return text


def _fair_quota(sizes: NDArray[np.float64], total: float) -> float:
    """The most that any group may have, for all to have `total` together."""
    ordered = np.sort(sizes)
    quotas = (total - (ordered.cumsum() - ordered)) / np.arange(len(sizes), 0, -1)
    return float(next(iter(quotas[quotas < ordered]), np.inf))
