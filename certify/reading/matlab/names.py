"""The names that a workspace may use, and those that look like slips for them."""

import re

MATRICES = ("A", "B", "C", "D")
POLYNOMIALS = ("num", "den")
CHANNELS = ("disturbance", "performance")
DELAYS = ("delay", "InputDelay", "tau", "Td")
OTHER_DELAYS = ("OutputDelay", "ioDelay", "InternalDelay")
KINDS = ("K", "poles", "lqr", "gains", "pid")
SETTINGS = ("sign", "predictor", "average", "observer", "sample_time")
PID_TERMS = {"Kp": "kp", "Ki": "ki", "Kd": "kd", "Tf": "filter"}
AS_IN_FILES = ("name", "description", "lyapunov_Q", "require", "simulation")
_WATCHED = ("E", "L", "Ts", "Ti", "Kc")  # each could mean that the loop is another one
_KEYS = (
    *(*MATRICES, *POLYNOMIALS, *CHANNELS, *DELAYS, *OTHER_DELAYS, *KINDS, *SETTINGS, *PID_TERMS, *AS_IN_FILES),
    *(*_WATCHED, "dwell_time", "controller_delay", "controller", "modes"),
)
_SPELLINGS = {"tau_d": "dwell_time", "input_delay": "InputDelay", "T_d": "Td", "filter": "Tf"}
_KEY_OF = {name.lower(): _SPELLINGS.get(name, name) for name in (*_KEYS, *_SPELLINGS)}
_NUMBERED = re.compile(r"([ABCD]|num|den)_?(\d{1,4})")

# Slips in shorter names can't be told from other names, and one in `name` changes nothing.
_GUARDED = (
    *("tau_d", "dwell_time", "delay", "InputDelay", "poles", "gains", "lyapunov_Q", "require", "controller_delay"),
    *SETTINGS,
    *CHANNELS,
)
_SLIPS = {"dwell": "tau_d", "taudwell": "tau_d", "tdwell": "tau_d", "mindwell": "tau_d", "samplingtime": "sample_time"}
_SLIPS |= {"decayrate": "require.decay_rate", "disturbancegain": "require.disturbance_gain"}
_ORDINARY = re.compile(r"decay|delta|gain|sig\d?|poses|tau[^d]")


def key_of(name: str) -> str | None:
    """What a name stands for, in any letter case. `tf` is a transfer function, and `Tf` a PID's filter."""
    return name if name == "tf" else _KEY_OF.get(name.lower())


def numbered(name: str) -> tuple[str, int] | None:
    match = _NUMBERED.fullmatch(name)
    return (match[1], int(match[2])) if match else None


def is_wanted(name: str) -> bool:
    return bool(key_of(name) or numbered(name))


def meant(name: str) -> str | None:
    """The known name of which this unknown one is a near miss."""
    word = _bare(name)
    if _ORDINARY.fullmatch(word):
        return None
    return _SLIPS.get(word) or next((known for known in _GUARDED if _one_slip(word, _bare(known))), None)


def _bare(name: str) -> str:
    return name.lower().replace("_", "")


def _one_slip(word: str, known: str) -> bool:
    """Whether they differ by one letter added, dropped or changed, or two exchanged. The first is not changed."""
    at = next((k for k, (a, b) in enumerate(zip(word, known)) if a != b), min(len(word), len(known)))
    rest, wanted = word[at:], known[at:]
    exchanged = rest[1::-1] + rest[2:] == wanted
    return exchanged or rest == wanted[1:] or (at > 0 and wanted in (rest[1:], wanted[:1] + rest[1:]))
