"""What identifies a user's function, so that stored work goes on only under the same code."""
