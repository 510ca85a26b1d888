"""Draws in, answers out."""
