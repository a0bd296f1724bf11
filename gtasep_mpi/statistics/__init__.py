"""From counts to estimates with errors, and the decisions that rest on them."""
