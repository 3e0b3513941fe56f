"""The tables, figures and checks of modelled catch at age."""
