"""The sections [strata] and [fish], which give a survey its design-based index and its compositions."""
