"""The tables, figures and checks of a VPA."""

from diagnostics.vpa.pack import vpa_pack

__all__ = ["vpa_pack"]
