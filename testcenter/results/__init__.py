"""Sealed forecasts and observed earthquakes in; scores, leaderboards and audits out."""
