"""The papers' tables, and simulated fisheries with a known truth."""
