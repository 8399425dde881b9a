"""The shapes of inputs, results and stored records, with their limits and errors."""
