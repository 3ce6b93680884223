"""What a selection is asked for beyond a budget: quotas, scores, and a value to reach."""
