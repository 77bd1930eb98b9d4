"""Internal: the step, reactions and observables, behind a few collective verbs."""
