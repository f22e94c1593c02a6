"""The networks that correct the regressions: training them, and stepping them."""
