"""Shipped scenarios and the tables that they read."""
