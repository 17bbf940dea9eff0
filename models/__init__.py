"""Pure calculation: values in, values out. Internal; the public surface is the medvind command."""
