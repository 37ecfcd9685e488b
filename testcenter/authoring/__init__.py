"""What a model's author does: start a model, check it, try it, submit it and read its logs."""
