"""From marginals and a target to a joint law or a proof. The public names are exported by ``corrplex``."""
