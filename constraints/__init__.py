"""What makes a selection feasible. Internal."""
