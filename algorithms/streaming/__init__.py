"""The papers' single passes, and BoostRatio."""
