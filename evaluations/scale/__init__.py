"""The parts of `campaign_scale.py`."""
