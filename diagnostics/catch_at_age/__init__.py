"""The tables, figures and checks of modelled catch at age."""

from diagnostics.catch_at_age.pack import catch_at_age_pack

__all__ = ["catch_at_age_pack"]
