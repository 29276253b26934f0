"""Cross-validate batch after batch through scikit-learn, as if they were one search."""

import re
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from sklearn.exceptions import FitFailedWarning

from ._space import Setting

Fit = dict[str, Any]  # scikit-learn's record of one setting on one split

TIMES = ("fit_time", "score_time")
RAW_FITS = "fits"


class FixedSplits:
    """A splitter that repeats its first answer, though it may shuffle without a seed."""

    def __init__(self, cv: Any) -> None:
        self._cv = cv
        self._splits: list[Any] = []

    def split(self, *args: Any, **kwargs: Any) -> Iterator[Any]:
        self._splits = self._splits or list(self._cv.split(*args, **kwargs))
        return iter(self._splits)


class CrossValidation:
    """The settings that were tried, and the fits of each.

    ``evaluate_candidates`` is scikit-learn's, and returns all its fits so far under ``RAW_FITS``.
    """

    def __init__(self, evaluate_candidates: Callable[..., Any], cv: Any, error_score: Any) -> None:
        self._evaluate_candidates, self._error_score = evaluate_candidates, error_score
        # An integer or an iterable gives the same splits every time as it is.
        self._cv = FixedSplits(cv) if hasattr(cv, "split") else None
        self._n_returned = 0
        self.settings: list[Setting] = []
        self.fits: list[list[Fit]] = []
        self.results: dict[str, Any] = {}  # the dict that scikit-learn will take as cv_results_

    def evaluate(self, settings: list[Setting], **options: Any) -> None:
        fits = self._fit(settings, options)
        n_splits = len(fits) // len(settings)
        self.settings += settings
        self.fits += [fits[start : start + n_splits] for start in range(0, len(fits), n_splits)]

    def _fit(self, settings: list[Setting], options: dict[str, Any]) -> list[Fit]:
        start = time.perf_counter()
        try:
            with warnings.catch_warnings():
                # Failures are reported once, for the whole search.
                warnings.filterwarnings("ignore", r"\s*\d+ fits failed", FitFailedWarning)
                self.results = self._evaluate_candidates(settings, cv=self._cv, **options)
        except ValueError as error:
            # scikit-learn takes a batch without a success for a search without one, and drops it.
            all_failed = re.match(r"\s*All the (\d+) fits failed", str(error))
            if not all_failed or self._error_score == "raise":
                raise
            return self._failed_fits(int(all_failed[1]), str(error), time.perf_counter() - start)
        fits = self.results[RAW_FITS][self._n_returned :]
        self._n_returned += len(fits)
        return fits

    def _failed_fits(self, n_fits: int, message: str, seconds: float) -> list[Fit]:
        """Make the records anew, with the errors that the message lists."""
        _, *parts = re.split(r"-{80}\n(\d+) fits failed with the following error:\n", message)
        errors = [
            text.rstrip() + "\n"
            for count, text in zip(parts[::2], parts[1::2], strict=True)
            for _ in range(int(count))
        ]
        return [
            {
                "fit_error": error,
                "fit_time": seconds / n_fits,
                "score_time": 0.0,
                "test_scores": self._error_score,
                "train_scores": self._error_score,
            }
            for error in (errors if len(errors) == n_fits else [message] * n_fits)
        ]

    def _all_fits(self) -> list[Fit]:
        return [fit for fits in self.fits for fit in fits]

    def score_names(self) -> list[str] | None:
        """Return the names under which a callable gives its scores, or None if it has not yet."""
        for scores in (fit["test_scores"] for fit in self._all_fits()):
            if isinstance(scores, dict):
                return list(scores)
            if not np.array_equal(scores, self._error_score) and not np.isnan(scores):
                return ["score"]
        return None

    def mean(self, index: int, source: str) -> float:
        """Return a setting's mean time or ``test_<scorer>``, or NaN if one of its fits failed."""
        fits = self.fits[index]
        if any(fit["fit_error"] is not None for fit in fits):
            return np.nan
        values = [fit[source if source in TIMES else "test_scores"] for fit in fits]
        name = source.removeprefix("test_")
        return float(np.mean([one[name] if isinstance(one, dict) else one for one in values]))

    def uniform_fits(self) -> list[Fit]:
        """Give all fits the same fields, with ``error_score`` under every name where one failed."""
        fits = self._all_fits()
        model = next(fit for fit in fits if fit["fit_error"] is None)
        named = next((f["test_scores"] for f in fits if isinstance(f["test_scores"], dict)), None)
        for fit in fits:
            for key in {"test_scores", "train_scores"} & fit.keys():
                if named is not None and not isinstance(fit[key], dict):
                    fit[key] = dict.fromkeys(named, fit[key])
        return [{key: fit.get(key, np.nan) for key in model} for fit in fits]

    def failure_warnings(self) -> list[Warning]:
        """Return what there is to say of failed fits; raise an error if none succeeded."""
        fits = self._all_fits()
        errors = Counter(fit["fit_error"] for fit in fits if fit["fit_error"] is not None)
        details = "Set error_score='raise' to debug them. The errors were:\n" + "".join(
            f"{'-' * 80}\n{count} fits failed with the following error:\n{error}"
            for error, count in errors.items()
        )
        if errors.total() == len(fits):
            raise ValueError(
                f"\nAll the {len(fits)} fits failed, so the model or the space is probably set up "
                f"wrongly. {details}"
            )
        message = (
            f"\n{errors.total()} fits failed out of a total of {len(fits)}. Their scores are "
            f"{self._error_score}, and their settings are kept off the front. {details}"
        )
        return [FitFailedWarning(message)] if errors else []
