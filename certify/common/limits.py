"""The largest input that is accepted. docs/reference/limits.md lists these."""

MEGABYTE = 2**20
FILE_BYTES = 8 * MEGABYTE
SLOW_FORMAT_BYTES = MEGABYTE // 2  # YAML and TOML, whose parsers are far slower
CERTIFICATE_BYTES = 32 * MEGABYTE
WORKSPACE_BYTES = 256 * MEGABYTE  # a .mat file, most of which may be passed over
WORKSPACE_ARRAYS = 20_000
NESTING = 16
NUMBER_LENGTH = 1000
LARGEST_EXPONENT, SMALLEST_EXPONENT = 100, -300
NAME_LENGTH = 1000
FORMULA_LENGTH = 10_000
STATES, INPUTS, MODES = 100, 20, 100
CONTROLLER_STATES = 3 * STATES  # its own, and Smith's model and copy
TRANSFER_SIDE = 20  # rows, and columns, of a matrix of transfer functions
DELAYS = 100  # different ones in a loop
SIGNAL_ENTRIES = 10_000
SWITCHES = 100_000
TIME_SCALES = 200_000  # in one simulation
SWEEP_POINTS = 10_000
EXPORTED_HISTORY = 100_000  # stored numbers: past periods × inputs
EXPORTED_WEIGHTS = 500_000  # the coefficients that multiply them
PREFIX_LENGTH = 50  # C99 tells names apart by their first 63 characters
PARAMETERS, NAMES = 12, 200  # that have a range, and in all
CLAIMS = 4000
ORDER = 64
NODES = 10_000
