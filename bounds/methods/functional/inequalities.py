"""Poses a functional's conditions for a solver."""

from dataclasses import replace
from fractions import Fraction
from itertools import accumulate, pairwise, starmap
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from bounds.core.exact import Array
from bounds.core.loop import ZERO
from bounds.methods.functional.clocks import Tracks, flow_conditions, jump_conditions
from bounds.methods.functional.coordinates import state_coordinates, variable_coordinates
from bounds.methods.functional.imperfections import Products, imperfections_of
from bounds.methods.functional.signals import Signals, Space
from bounds.numeric.goal import Goal
from bounds.numeric.vertices import ends_of
from bounds.sdp.problem import Inequalities

# When the overshoot is the aim, the other blocks need little slack and their size hardly matters.
OTHER_SCALE, OTHER_WEIGHT = 300.0, 1e-7
SLOPE_WEIGHT = "slope remainder"


class Weight(NamedTuple):
    """A symmetric matrix of unknowns: dNd, where N is Σ_k scalars[place][k] · units[k] and d is `scale`."""

    place: slice
    units: Array
    scale: Array

    def value(self, scalars: Array) -> Array:
        return np.tensordot(scalars[self.place], self.units, 1) * np.outer(self.scale, self.scale)


class Posed:
    """The inequalities for a goal. P acts on y = Tz. The scalars are the entries of the `weights`.

    The weights are each segment's S and R, then r, then the imperfections'. Every block has the size of the
    flow condition's, so that the solver can treat them as one batch; the first scalar, which must be positive anyway,
    fills what is spare. With `filler`, a last scalar of its own does that. Every problem then has a slack of 0, so the
    interior-point method cannot refute one quickly.
    """

    def __init__(self, goal: Goal, order: int, tracks: Tracks, filler: bool = False, lead: Fraction = ZERO) -> None:
        goal = replace(goal, model=goal.model.stepwise)
        self.goal, self.tracks, self._fillers, model = goal, tracks, int(filler), goal.model
        self.lead = lead
        self.imperfections = found = imperfections_of(goal)
        variables = {name: size for own in found for name, size in own.variables.items()}
        shift, moments = float(goal.decay_rate + lead) * model.time_unit, sum(own.moments for own in found)
        self.space = space = Space(model, order, shift, variables, moments, bool(goal.radius))

        modes, lagging = range(len(space.projection.drift)), bool(model.period and model.loop.scheduled)
        ends = (space.at(end) for end in ends_of(model, goal.spread))
        cases = [
            (end, end.signals(mode, law)) for end in ends for mode in modes for law in (modes if lagging else [mode])
        ]
        self.cases = [signals for _, signals in cases]
        products, bounds = zip(*starmap(self._terms, cases))
        self.T, onto_z = state_coordinates(space)
        self.onto_w = variable_coordinates(space, self.T, onto_z, list(zip(self.cases, bounds)))
        self.weights, falling = self._weights(products)
        self.problem, self.is_flow, self.is_size = self._assemble(falling)

    def _terms(self, space: Space, signals: Signals) -> tuple[dict[str, Products], dict[str, Array]]:
        m = self.goal.model.loop.inputs
        products: dict[str, Products] = {}
        for k, (segment, (entering, leaving)) in enumerate(zip(space.segments, pairwise(signals.taps))):
            etas = space.z[segment.place].reshape(-1, m, space.width)
            products[f"S{k}"] = [(entering, entering), (-leaving, leaving)]
            products[f"R{k}"] = [(entering * space.model.widths[k], entering), *zip(-etas, etas)]
        for name, variable in (("r", "e"), (SLOPE_WEIGHT, "slope e")):
            if variable in space.places:
                products[name] = [(-space.variable(variable, m), space.variable(variable, m))]
        bounds: dict[str, Array] = {}
        for own in self.imperfections:
            own_products, own_bounds = own.terms(space, signals)
            products.update(own_products)
            bounds.update(own_bounds)
        return products, bounds

    def _weights(self, products: tuple[dict[str, Products], ...]) -> tuple[dict[str, Weight], Array]:
        """The weights, and each scalar's part in minus the flow form: case × scalar × q × q."""
        model, weights, parts, start = self.goal.model, {}, [], 0
        sizes = {name: len(units) for own in self.imperfections for name, units in own.weights.items()}
        for name in products[0]:
            size = sizes.get(name, 1 if name in ("r", SLOPE_WEIGHT) else model.loop.inputs)
            diagonal = any(name in own.diagonal for own in self.imperfections)
            rows, columns = np.diag_indices(size) if diagonal else np.triu_indices(size)
            units = _symmetric_units(size, rows, columns)
            forms = np.array([self._form(own[name], units) for own in products])
            if name in sizes:
                norms = np.linalg.norm(forms[:, rows == columns], axis=(2, 3)).max(axis=0)
                scale = np.where(norms > 0, norms, 1) ** -0.5
            else:
                scale = np.full(size, model.widths[int(name[1:])] ** -0.5 if name[0] == "R" else 1.0)
            weights[name] = Weight(slice(start, start + len(units)), units, scale)
            parts.append(-forms * (scale[rows] * scale[columns])[:, None, None])
            start += len(units)
        filler = np.zeros((len(products), self._fillers, self.space.width, self.space.width))
        return weights, np.concatenate([*parts, filler], axis=1)

    def _form(self, products: Products, units: Array) -> Array:
        left, right = ([side @ self.onto_w for side in sides] for sides in zip(*products))
        if len(units) == 1:
            half = (np.vstack(left).T @ np.vstack(right))[None]
        else:
            half = (np.array(left).mT[:, None] @ units @ np.array(right)[:, None]).sum(axis=0)
        return (half + half.mT) / 2

    def _assemble(self, falling: Array) -> tuple[Inequalities, Array, Array]:
        """The problem, and which of its blocks say that V falls, and that it is positive."""
        model, p, q = self.goal.model, len(self.T), self.space.width
        y, plain = self.T @ self.onto_w[:p], np.eye(p, q)
        flows = [self.T @ signals.flow @ self.onto_w for signals in self.cases]
        # Each block has a kind, its terms in the nodes, and a multiple of the least that V's integrals can be.
        blocks: list[tuple[int, dict[int, Array], float]] = []
        cases_of = {mode: [k for k, case in enumerate(self.cases) if case.mode == mode] for mode in range(len(model.A))}
        for mode, start, node, slope, climb in flow_conditions(self.tracks, model.loop.rules):
            growth = float(self.lead - climb) * model.time_unit
            for case in cases_of[mode]:
                if self.cases[case].law == mode or start < model.loop.sample_time:
                    terms = {other: y * (-weight * model.time_unit / 2) for other, weight in slope.items()}
                    terms[node] = terms.get(node, 0) - flows[case] + y * growth
                    blocks.append((case, terms, 2 * growth))
        size, jump, *signs = self._other_blocks(falling.shape[1])
        first, nodes = len(falling), 1 + max(max(track.nodes) for track in self.tracks)
        blocks += [(first, {node: plain / 2}, 0) for node in range(nodes)]
        for old, new, share in jump_conditions(self.tracks):
            terms = {old: plain / 2}
            blocks.append((first + 1, {**terms, new: terms.get(new, 0) - plain * (share / 2)}, 1 - share))
        blocks += [(first + 2 + k, {0: 0 * plain}, 0) for k in range(len(signs))]
        kinds = np.array([kind for kind, _, _ in blocks])
        constants = np.concatenate([falling, [size, jump, *signs]])[kinds]
        in_flow, at_jump = (side.T @ size[:, :p, :p] @ side for side in (y, plain))
        for index, (kind, _, multiple) in enumerate(blocks):
            if multiple:
                constants[index] += multiple * (in_flow if kind < first else at_jump)
        starts = [
            np.einsum("kii->k", own.units) * (0.1 if name in ("r", SLOPE_WEIGHT) else 0.25 if name[0] in "SR" else 1)
            for name, own in self.weights.items()
        ]
        problem = Inequalities(
            left=np.where((kinds < first)[:, None, None], y, plain),
            constants=constants,
            block=np.array([index for index, (_, terms, _) in enumerate(blocks) for _ in terms]),
            node=np.array([node for _, terms, _ in blocks for node in terms]),
            right=np.array([right for _, terms, _ in blocks for right in terms.values()]),
            start=np.concatenate([*starts, [0.25] * self._fillers]),
        )
        return problem, kinds < first, kinds == first

    def signs(self, scalars: int) -> dict[str, Array]:
        """Each scalar's part in the matrices that must be positive: the weights, with R less the remainders' share."""
        signs = {}
        for name, own in self.weights.items():
            signs[name] = np.zeros((scalars, *own.units.shape[1:]))
            signs[name][own.place] = own.units
        for k, width in enumerate(self.goal.model.widths):
            for name in {"r", SLOPE_WEIGHT} & set(signs):
                signs[f"R{k}"][self.weights[name].place] = -width * np.eye(self.goal.model.loop.inputs)
        return signs

    def _other_blocks(self, scalars: int) -> list[Array]:
        """Each scalar's part in the block for V's size, in that for a jump, and in those for the weights' signs."""
        space, p, q, widths = self.space, len(self.T), self.space.width, self.goal.model.widths
        to_z, signs = np.linalg.inv(self.T), self.signs(scalars)
        on_state = np.zeros((scalars, p, p))
        for k, segment in enumerate(space.segments):
            S, etas = self.weights[f"S{k}"], to_z[segment.place].reshape(-1, len(signs[f"S{k}"][0]), p)
            on_state[S.place] += (etas.mT[:, None] @ S.units @ etas[:, None]).sum(axis=0)
        on_segments = [signs.pop(f"S{k}") for k in range(len(widths))]
        groups: list[list[Array]] = [[on_state, *on_segments], [np.zeros_like(on_state)], []]
        for sign in signs.values():
            if sum(len(part[0]) for part in groups[-1]) + len(sign[0]) > q:
                groups.append([])
            groups[-1].append(sign)
        return [_filled(group, q, -self._fillers) for group in groups if group]

    def for_least_overshoot(self) -> tuple[Inequalities, Array]:
        """The same conditions, scaled and weighted so that the best slack has V close to |ξ|² + ‖U‖²."""
        model, problem, segments = self.goal.model, self.problem, self.space.segments
        inputs = np.diag(model.input_scale / np.sqrt(model.time_unit))
        stored = [inputs] * sum(segment.basis.order for segment in segments)
        from_user = block_diag(self.T @ block_diag(model.state_map, *stored), *[inputs] * len(segments))
        directions, sizes, _ = np.linalg.svd(from_user)
        sizes = np.maximum(sizes / sizes[0], 1e-4)
        sizes /= np.sqrt(sizes[-1])
        other = np.eye(self.space.width) * sizes[-1] * OTHER_SCALE
        measure = block_diag((directions * sizes) @ directions.T, other[len(sizes) :, len(sizes) :])
        scaling = np.where(self.is_size[:, None, None], measure, other)
        scaled = replace(
            problem,
            left=problem.left @ scaling,
            right=problem.right @ scaling[problem.block],
            constants=scaling.mT[:, None] @ problem.constants @ scaling[:, None],
        )
        return scaled, np.where(self.is_size, 1.0, OTHER_WEIGHT)


def _filled(parts: list[Array], q: int, scalar: int) -> Array:
    """The parts along the diagonal of one block, and that scalar on the rest of it."""
    block = np.zeros((len(parts[0]), q, q))
    ends = list(accumulate(part.shape[1] for part in parts))
    for part, end in zip(parts, ends):
        block[:, end - part.shape[1] : end, end - part.shape[1] : end] = part
    if ends[-1] < q:
        block[scalar, ends[-1] :, ends[-1] :] = np.eye(q - ends[-1])
    return block


def _symmetric_units(m: int, rows: Array, columns: Array) -> Array:
    """A basis of the symmetric m × m matrices with these entries."""
    units = np.zeros((len(rows), m, m))
    units[np.arange(len(rows)), rows, columns] = units[np.arange(len(rows)), columns, rows] = 1
    return units
