"""From what is known to an optimisation problem, and from its plan to set-points."""
