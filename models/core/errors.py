"""Errors whose message is written for the operator."""


class MedvindError(Exception):
    """Something failed for a stated reason. Exit status 1."""


class InputError(MedvindError):
    """A setting, an argument or a file is wrong. Exit status 2."""


class PlanError(MedvindError):
    """No plan or bid that passes its checks could be made."""
