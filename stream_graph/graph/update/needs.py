"""Why the compiled loop has returned. After the first two, the next batch has changed nothing that can be seen."""

NOTHING = 0
FOLLOWING = 1  # an analytic's step has declined the last batch
SOUND_ROWS = 2  # an operation or a weight is none
POSITIVE_ROWS = 3  # an analytic refuses a negative weight
SOUND_TOTALS = 4  # parts come to too much, or to a negative weight that an analytic refuses
ROWS = 5  # room for the block on ids
NAMES = 6
WEIGHTS = 7  # these are the first
IN_EDGES = 8
DRAFT = 9
LOG = 10
STORE = 11
