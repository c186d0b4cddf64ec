"""The field-response model, FP-BCD, the multistart search and the baselines. No I/O."""
