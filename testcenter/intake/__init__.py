"""Taking in catalogs from their services, and the further inputs of models."""
