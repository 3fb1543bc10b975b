"""Arithmetic on sets of numbers, rounded outward."""
