"""The names that a workspace may use, and those that look like slips for them."""

import re

MATRICES = ("A", "B", "C", "D")
POLYNOMIALS = ("num", "den")
CHANNELS = ("disturbance", "performance")
RULES = ("stay", "next")
DELAYS = ("delay", "InputDelay", "tau", "Td")
OTHER_DELAYS = ("OutputDelay", "ioDelay", "InternalDelay")
KINDS = ("K", "poles", "lqr", "gains", "pid")
SETTINGS = (
    *("sign", "predictor", "average", "observer", "sample_time", "smith_filter", "discretisation"),
    *("limits", "anti_windup", "precision"),
)
PID_TERMS = {"Kp": "kp", "Ki": "ki", "Kd": "kd", "Tf": "filter"}
STANDARD_TERMS = ("Kc", "Ti", "Td", "N")
AS_IN_FILES = ("labels", "name", "description", "lyapunov_Q", "require", "simulation")
_WATCHED = ("E", "L", "Ts")  # each could mean that the loop is another one
_KEYS = (
    *(*MATRICES, *POLYNOMIALS, *CHANNELS, *DELAYS, *OTHER_DELAYS, *KINDS, *SETTINGS, *PID_TERMS, *AS_IN_FILES),
    *(*STANDARD_TERMS, *RULES),
    *(*_WATCHED, "dwell_time", "controller_delay", "controller", "modes"),
)
_SPELLINGS = {
    "discretization": "discretisation",
    "tau_d": "dwell_time",
    "input_delay": "InputDelay",
    "T_d": "Td",
    "filter": "Tf",
}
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

# What else engineers call the parts of a loop: in small letters without underscores, or exactly as written.
_TAG = r"(?:\d+|pid|pi|pd|c|ctrl|gain|val|value|nom|opt|tuned|new|zn|imc|inner|outer|pos|vel|speed)?"
_ROLES = {
    "kp": rf"(?:pid|ctrl)?(?:k[pc]|kprop|pgain|gainp|prop(?:ortional)?(?:gain|band)){_TAG}|proportional|pidp",
    "ki": rf"(?:pid|ctrl)?(?:ki|kint|kintegral|igain|gaini|int(?:egral)?gain|resetrate){_TAG}|pidi",
    "kd": rf"(?:pid|ctrl)?(?:kd|kder|kderiv|kderivative|dgain|gaind|deriv(?:ative)?gain){_TAG}|pidd",
    "ti": rf"(?:pid|ctrl)?(?:ti|tn|taui|tint|(?:integral|integration|reset)time){_TAG}",
    "td": rf"(?:pid|ctrl)?(?:td|tv|taud|tder|(?:deriv|derivative|rate)time){_TAG}",
    "filter": r"tf|tauf|(?:t|tau)filt(?:er)?|(?:d|deriv|derivative)?filter(?:time|tau)?",
    "ratio": r"nf|nd|nfilt(?:er)?|filtercoeff(?:icient)?",
    "gain": r"k\d*|[kl](?:lqr|lqi|place|acker|fb|f|x|obs|kalman)|gains?",
    "compensator": r"(?:num|den)(?:c|k|ctrl|controller|pid)|(?:c|k|gc|ctrl|controller|pid)(?:num|den)",
    "period": r"(?:ts|dt|deltat|fs)(?:\d|s|ms|c|ctrl)?|[tf]samp(?:le|ling)?|timestep"
    r"|(?:samp|sample|sampling|control|ctrl|controller|loop|cycle|scan|update)(?:time|period|interval|rate|freq|frequency)",
    "dead time": r"(?!.*margin).*(?:delay|deadtime|latency|totzeit).*|theta(?:[pdm]|[1-9])?|(?:t|tau|l)(?:dead|del)"
    r"|t(?:ime|ransport)lag",
    "setting": r"sign|predictor",
}
_EXACT_ROLES: dict[str, str | None] = {
    **dict.fromkeys(("L", "d", "tau", "lag", "Tt"), "length"),
    **dict.fromkeys(("T", "h", "period"), "letter"),
    **dict.fromkeys(("tf", "t_f", "k"), None),  # the ends of a run, and a counter
    "N": "ratio",
}


def role_of(name: str) -> str | None:
    """The part of a loop that a variable of this name could be. A "length" or a "letter" is often something else."""
    if name in _EXACT_ROLES:
        return _EXACT_ROLES[name]
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, _bare(name[:100]))), None)


def is_controller(name: str) -> bool:
    return bool(re.fullmatch(r"(?:c|g[cr]|ctrl|comp|compensator|regulator|pi|pd)(?:s|z|pid?)?\d*", _bare(name)))


def key_of(name: str) -> str | None:
    """What a name stands for, in any letter case. `tf` is a transfer function, and `Tf` a PID's filter."""
    return name if name == "tf" else _KEY_OF.get(name.lower())


def numbered(name: str) -> tuple[str, int] | None:
    match = _NUMBERED.fullmatch(name)
    return (match[1], int(match[2])) if match else None


def is_wanted(name: str) -> bool:
    return bool(key_of(name) or numbered(name) or role_of(name) or is_controller(name)) or name == "parameters"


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
