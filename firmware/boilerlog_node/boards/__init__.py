"""What differs between boards: a small module for each family with a class `Board`, and the radio."""
