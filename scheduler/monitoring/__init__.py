"""The status, the metrics and the checks before going live."""
