"""Which park to build: designs, run through the same model, jobs and settlement that would operate them."""
