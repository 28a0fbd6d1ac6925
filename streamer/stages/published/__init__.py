"""The papers' filters, as they were published. They are for comparison."""
