"""Risk, backtests and option prices."""
