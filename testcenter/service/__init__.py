"""Operations a center's experiments going, unattended."""
