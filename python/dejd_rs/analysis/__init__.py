"""What a posterior says: summaries, jumps, volatility, risk and option prices."""
