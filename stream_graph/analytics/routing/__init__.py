"""Route packages over arcs that carry one package a step, and bound how few steps any plan needs.

`Router` is the public class. `planner` makes a plan from scratch: `paths` finds each package's way, `scheduling`
settles when it crosses each arc, and `bounding` proves how many steps are needed. `repairing` keeps the plan current.
Work is counted in arcs scanned and never in seconds, so that a plan does not depend on the machine.
"""
