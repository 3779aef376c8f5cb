"""The one plant that stands for all modes in a predictor, an observer or Smith's model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bounds.core.exact import Exact, mean
from certify.building.plant import Model, models_of
from certify.reading.values import bad


def average_of(choice: Any, models: Sequence[Model]) -> Model:
    As, Bs, Cs, (blocks, *_) = zip(*models)
    if choice == "mean":
        # A transfer function's own numbers are seldom decimals, so rounding would part it from its model.
        of_plant = keeping_shared if blocks else mean
        return Model(of_plant(As), of_plant(Bs), keeping_shared(Cs), blocks)
    if choice == "minimax":
        return Model(_minimax(As), _minimax(Bs), _minimax(Cs) if _differ(Cs).any() else Cs[0], blocks)
    if "mode" in choice:
        return models[choice["mode"] - 1]
    (model,) = models_of([choice], ["controller.average"])
    return model if "C" in choice or "tf" in choice else model._replace(C=keeping_shared(Cs))


def _differ(matrices: Sequence[Exact]) -> Any:
    return np.any([matrix != matrices[0] for matrix in matrices if matrix is not matrices[0]], axis=0)


def keeping_shared(matrices: Sequence[Exact]) -> Exact:
    """The mean, rounded only where the modes differ."""
    differ = _differ(matrices)
    return np.where(differ, mean(matrices), matrices[0]) if differ.any() else matrices[0]


def _minimax(matrices: Sequence[Exact]) -> Exact:
    from bounds.synthesis.minimax import ProgramTooLarge, minimax_centre

    try:
        return minimax_centre(matrices)
    except ProgramTooLarge as error:
        raise bad("controller.average", f'beyond the limit for minimax: {error}; use "mean"') from None
