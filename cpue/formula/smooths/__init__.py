"""The bases and penalties of smooth terms, after Wood (2017), in the parameterization that mgcv reports."""
