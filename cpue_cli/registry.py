"""The workflows and demos, by name. Nothing is imported until it is run."""

DEFAULT_WORKFLOW = "index"
DEFAULT_DEMO = "red-grouper"
RECIPE = "recipe.toml"  # what the commands call a recipe that they write

# A recipe's `workflow`, and its module. `cpue_cli.workflows` says what the module holds.
WORKFLOWS: dict[str, str] = {
    "index": "cpue_cli.workflows.index",
    "juvenile-m": "cpue_cli.workflows.juvenile_m",
    "bycatch": "cpue_cli.workflows.bycatch",
    "vpa": "cpue_cli.workflows.vpa",
    "catch-at-age": "cpue_cli.workflows.catch_at_age",
}

# A demo's name, and one short line for `cpue demo --help`. `cpue_cli.demos` says what its files in examples/ hold.
DEMOS: dict[str, str] = {
    "red-grouper": "A headboat index from 300,000 simulated trips, after Conn.",
    "king-mackerel": "A simulated trawl survey's index by Lo's method, after Ingram.",
    "shifting-stock": "A spatiotemporal index and maps of a simulated stock that moves north.",
    "longline": "A simulated quarterly index of three tunas, updated by one year.",
    "trawl-survey": "A simulated survey's design-based index beside a model's, with its lengths and ages.",
    "juvenile-m": "Red snapper M from the published surveys and simulated effort, after Nichols.",
    "catch-at-age": "Ageing and VPA in turn on a simulated red snapper fishery, after Turner.",
    "bycatch": "Red snapper bycatch at age from simulated cells and lengths, after Nichols.",
    "snapper-chain": "Four recipes in turn, from simulated SEAMAP tables to a VPA.",
}
