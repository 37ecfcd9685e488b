"""The model contract: a model's folder, its input and its output."""
