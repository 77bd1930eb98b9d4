"""Fits the rates again for what a simulation adds to its model: fixed particles and a handler."""

from ...model.fixed_places import FixedPlaces
from ...model.system import Model
from ..warning import warn
from .fitted_rates import FittedRates, with_rates


class RunRates:
    def __init__(self, rates: FittedRates, places: FixedPlaces) -> None:
        self._rates, self._places = rates, places
        self._fitted_for, self._said = (0, False), set(rates.doubts)
        if rates.constants:
            places.watch()

    def refit(self, model: Model, is_balanced: bool) -> Model:
        """The same object, if no rate changes. Gives each new doubt once."""
        former, now = self._rates, (self._places.n_added, is_balanced)
        if now == self._fitted_for or not former.constants:
            return model
        self._fitted_for, self._rates = now, former.again(self._places, is_balanced)
        for doubt in self._rates.doubts:
            if doubt not in self._said:
                self._said.add(doubt)
                warn(doubt)
        changed = {
            key: rate for key, rate in self._rates.rates.items() if rate != former.rates[key]
        }
        return with_rates(model, changed) if changed else model
