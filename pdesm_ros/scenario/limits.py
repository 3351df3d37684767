"""How large a scenario may be. Each limit is checked before the memory behind it is taken."""

VERSION = 1  # of the file format

FILE_BYTES = 64 * 2**20  # a scenario or a data table
NESTING = 32
VALUES = 5_000_000  # in a scenario once aliases, defaults and counts are expanded, or in a table
ROBOTS = 100_000
EDGES = 2_000_000
DIMENSION = 100_000
ESTIMATES = 50_000_000  # robots × dimension
SAMPLES = 100_000_000  # numbers in the A of every robot together
PLAN = 1_000  # coordinates of a plan and of the paths that it is tied to; its matrices are dense
NAME_LENGTH = 100  # leaves room for a namespace and a topic within DDS's 255 characters
FAULTS = 1_000  # reading stops after this many

# A cost sent to a running robot is parsed between its exchanges.
COST_CHARACTERS = 2**20
COST_VALUES = 100_000

DESCRIBED = {
    "a scenario or a table, in size": f"{FILE_BYTES >> 20} MB",
    "values in a scenario (aliases, `defaults` and `count` expanded) or in a table": f"{VALUES:,}",
    "levels of nesting": f"{NESTING}",
    "robots": f"{ROBOTS:,}",
    "edges": f"{EDGES:,}",
    "coordinates that one robot holds, and numbers in one list": f"{DIMENSION:,}",
    "coordinates that all robots hold together, and robots × tasks": f"{ESTIMATES:,}",
    "numbers in all robots' data": f"{SAMPLES:,}",
    "coordinates of one plan, with the paths that it is tied to": f"{PLAN:,}",
    "a robot's name": f"{NAME_LENGTH} characters",
    "a cost sent to a running robot": f"{COST_CHARACTERS:,} characters, {COST_VALUES:,} values",
}
