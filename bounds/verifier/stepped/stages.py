"""Checks that every allowed signal has a path through the stages: Lemma 5 of docs/theory/stepped.md."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from bounds.core.loop import ZERO
from bounds.core.rules import Rules, Stay
from bounds.verifier.balls import Tick, require


@dataclass(frozen=True)
class Stage:
    """The form in force over one cell of the period, in any of `modes`. `then` follows it in the next cell.

    A switch to mode j goes on in stage `exits[j]`. A stage without exits is too soon after the last switch, and one
    without a `then` is the last that a stay can reach.
    """

    modes: tuple[int, ...]
    cell: int
    then: int | None
    exits: tuple[int, ...]


def starting_stages(rules: Rules, knots: Sequence[Fraction], stages: Sequence[Stage], tick: Tick) -> set[int]:
    """Checks the cover, and gives the stages at whose end a run may start."""
    cells = len(knots) - 1
    _require_linked(rules, cells, stages)

    def carries(index: int, stay: Stay) -> bool:
        """Whether a stay that begins anywhere in this stage finds free stages from its least to its longest."""
        tick()
        stage = stages[index]
        barred, lasted = ZERO, knots[stage.cell] - knots[stage.cell + 1]
        for _ in stages:
            length = knots[stage.cell + 1] - knots[stage.cell]
            barred, lasted = barred + (ZERO if stage.exits else length), lasted + length
            if stage.then is None:
                return (
                    bool(stage.exits) and barred <= stay.least and stay.longest is not None and lasted >= stay.longest
                )
            stage = stages[stage.then]
        return bool(stage.exits) and barred <= stay.least

    entries = {(own.exits[k], k) for own in stages if own.exits for mode in own.modes for k in rules.successors[mode]}
    for index, mode in entries:
        require(mode in stages[index].modes, "a switch leads to a wrong stage, or to none")
        require(carries(index, rules.stays[mode]), "switches are barred beyond the dwell time, or a stay is cut short")
    starts = set()
    for mode, stay in enumerate(rules.stays):
        own = [index for index, stage in enumerate(stages) if mode in stage.modes]
        last = [index for index in own if stages[index].cell == cells - 1]
        if (endless := next((k for k in last if stages[k].exits and carries(k, Stay(ZERO))), None)) is not None:
            starts.add(endless)
            continue
        # The first stay is then the end of a longest one, which may have begun in any cell.
        begun = {stages[index].cell for index in own if stay.longest and carries(index, stay)}
        require(len(begun) == cells, "a mode has no stage to start in")
        starts.update(last)
    return starts


def _require_linked(rules: Rules, cells: int, stages: Sequence[Stage]) -> None:
    count = len(rules.stays)
    for stage in stages:
        known = all(0 <= k < len(stages) for k in (stage.then or 0, *stage.exits)) and 0 <= stage.cell < cells
        require(known and set() < set(stage.modes) <= set(range(count)), "a stage has an index out of range")
    for stage in stages:
        if stage.then is not None:
            then = stages[stage.then]
            follows = then.cell == (stage.cell + 1) % cells and set(stage.modes) <= set(then.modes)
            require(follows and bool(then.exits or not stage.exits), "a stage is followed by a wrong one")
        right = all(stages[target].cell == stage.cell for target in stage.exits)
        require(right and len(stage.exits) in (0, count), "a switch leads to a wrong stage, or to none")
