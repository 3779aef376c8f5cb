"""The switching rules in plain words."""

from collections.abc import Iterator

from bounds.core.rules import Rules, Stay, others
from certify.common.text import decimal

MOST_LISTED = 4  # modes, in one line


def allowed_words(rules: Rules) -> str:
    """What follows "every switching signal"."""
    if not rules.plain:
        return " that obeys the rules below"
    return f" that holds each mode for at least {decimal(rules.dwell_time)}" if rules.dwell_time else ", however fast"


def rules_in_brief(rules: Rules) -> str:
    if rules.plain:
        return f"dwell time {decimal(rules.dwell_time)}"
    stays = [f"{decimal(least)} to {decimal(longest) if longest else '∞'}" for least, longest in rules.stays]
    stays = stays[:1] if len(set(stays)) == 1 else stays
    words = f"stays of {' / '.join(stays)}" if len(stays) <= MOST_LISTED else "stays of their own"
    switches, count = sum(map(len, rules.successors)), len(rules.stays)
    return words + f", {switches} of {count * (count - 1)} switches allowed" * (switches < count * (count - 1))


def rule_sentences(rules: Rules) -> Iterator[str]:
    """One for each mode, and one on how a run starts."""
    for mode, (stay, following) in enumerate(zip(rules.stays, rules.successors)):
        if not following:
            yield f"Mode {mode + 1} is never left."
            continue
        restricted = following != others(mode, len(rules.stays))
        then = f", and only {_either(following)} may follow it" * restricted
        yield f"Mode {mode + 1} lasts {_stay_words(stay)}{then}."
    if rules.bounded and rules.held:
        yield f"Only {_either(rules.held)} may be held for ever."
    yield "A run may start in any mode, and at any point of a stay."


def _stay_words(stay: Stay) -> str:
    least, longest = stay
    if longest is None:
        return f"at least {decimal(least)}" if least else "any time"
    if least == longest:
        return f"exactly {decimal(least)}"
    return f"from {decimal(least)} to {decimal(longest)}" if least else f"at most {decimal(longest)}"


def longest_stays(rules: Rules) -> str:
    bounded = [f"{decimal(stay.longest)} in mode {k}" for k, stay in enumerate(rules.stays, 1) if stay.longest]
    return ", ".join(bounded[:MOST_LISTED] + ["…"] * (len(bounded) > MOST_LISTED))


def _either(modes: tuple[int, ...]) -> str:
    *first, last = (str(mode + 1) for mode in modes)
    return f"mode {', '.join(first)} or {last}" if first else f"mode {last}"
