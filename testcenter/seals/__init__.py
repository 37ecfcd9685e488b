"""What fixes a forecast for good: its seal, the chain of seals, and signatures."""
