"""What is due in an experiment, and fitting, forecasting and sealing it, here or on a cluster."""
