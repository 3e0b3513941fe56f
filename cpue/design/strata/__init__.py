"""Which stratum each tow lies in, and how large the strata are."""
