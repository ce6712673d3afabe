"""What circuits cost, and how they stand up to noise."""
