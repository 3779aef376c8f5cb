"""The prefix names three files, a Python module, and a C type with its functions. It must be safe as each."""

import keyword
import re
import sys
import warnings
from typing import Any

from certify.common import limits
from certify.reading.values import bad, describe

_C_KEYWORDS = (
    "auto|bool|case|char|const|default|do|double|enum|extern|float|goto|inline|int|long|register|restrict|short|"
    "signed|sizeof|static|struct|switch|typedef|union|unsigned|void|volatile"
)
_C_HEADERS = (
    "assert|complex|ctype|errno|features|fenv|inttypes|iso646|limits|locale|math|setjmp|signal|string|tgmath|threads|"
    "time|uchar|unistd|wchar|wctype|std(align|arg|atomic|bool|def|int|io|lib|noreturn)"
)
_C_TYPES = (
    r"u?int(_least|_fast)?\d+|u?int(max|ptr)|char\d+|(l|ll|imax)?div|size|ptrdiff|clock|fpos|fexcept|mbstate|wint|"
    "wctrans|sig_atomic|max_align|nullptr|atomic|cnd|mtx|thrd|tss"
)
_POSIX_TYPES = (
    "blkcnt|blksize|clockid|cpu_set|dev|fsid|gid|id|ino|key|loff|mode|nfds|nlink|off|pid|pthread|rlim|sem|sigset|"
    "socklen|ssize|stack|timer|uid"
)
# Types that other system headers hardly use, each with its own header. The exported header takes such a name over.
OBSCURE_TYPES = {
    **dict.fromkeys(("speed", "cc", "tcflag"), "termios.h"),
    **dict.fromkeys(("quad", "u_quad", "caddr", "daddr"), "sys/types.h"),
    "sig": "signal.h",
    "glob": "glob.h",
    "regex": "regex.h",
}
# A file's name may clash in any letter case.
_TAKEN = {
    "a keyword of C": _C_KEYWORDS,
    "a keyword of Python": "|".join(keyword.kwlist),
    "the name of a standard C header": f"(?i:{_C_HEADERS})",
    "the start of a standard C type or function": _C_TYPES,
    "the name of a module that Python needs": "|".join(["numpy", *sys.stdlib_module_names]),
    "the name of a device on Windows": r"(?i:aux|con|nul|prn|com\d|lpt\d)",
}


def checked_prefix(prefix: Any) -> str:
    longest = limits.PREFIX_LENGTH
    if not isinstance(prefix, str) or not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", prefix) or len(prefix) > longest:
        wanted = f"up to {longest} ASCII letters, digits and underscores that start with a letter, such as pitch_loop"
        raise bad("prefix", f"expected {wanted}, found {describe(prefix)}")
    for what, names in _TAKEN.items():
        if re.fullmatch(names, prefix):
            raise bad("prefix", f"{prefix} is {what}; choose another, such as {prefix}_loop")
    if re.fullmatch(_POSIX_TYPES, prefix):
        clash = f"{prefix}_t is also a type of POSIX, so {prefix}.h will clash with that system's headers"
        other = f"or define {prefix.upper()}_NO_SHORT_TYPE, and write struct {prefix}_controller"
        warnings.warn(f"{clash}; a prefix such as {prefix}_loop avoids that, {other}", stacklevel=3)
    return prefix
