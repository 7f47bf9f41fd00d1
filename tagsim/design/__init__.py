"""Design questions: expected precision, the number of fish needed, and the best mix for a budget."""
