"""The rules that the command knows by name."""

import math
from functools import partial

from stream_graph.analytics.rules.best_paths import BestPaths
from stream_graph.analytics.rules.path_rule import PathRule

HOPS = PathRule(start=0, unreached=math.inf, extend=lambda value, weight: value + 1)
WIDEST = PathRule(start=math.inf, unreached=0, extend=lambda value, weight: min(value, weight), prefer="max")

hops = partial(BestPaths, rule=HOPS, _name="hops")
widest = partial(BestPaths, rule=WIDEST, _name="widest")
