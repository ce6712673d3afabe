"""Our gates and circuits in Qualtran, and their cost with error correction."""
